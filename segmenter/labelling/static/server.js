// Requests to the server, and the queue that saves changes in the order in which they were made.

const RETRY_MS = 1500;
const GONE = "The server does not answer. If it was stopped, run segment label again and open its new address.";

export class Failure extends Error {
  /** `passing` says that the same request may succeed later. */
  constructor(message, passing) {
    super(message);
    this.passing = passing;
  }
}

/** The reply's body, read as "json", "blob" or "arrayBuffer", and the facts in its header. */
export async function request(path, kind, data) {
  let response, body;
  try {
    response = await fetch(path, data && { method: "POST", body: JSON.stringify(data) });
    body = await response[response.ok ? kind : "text"]();
  } catch {
    throw new Failure(GONE, true);
  }
  if (response.ok) return { body, ...JSON.parse(response.headers.get("x-facts") ?? "{}") };
  const explained = response.headers.get("content-type") === "application/json";
  throw new Failure(explained ? JSON.parse(body).error : body, response.status >= 500 || response.status === 403);
}

export const get = async (path) => (await request(path, "json")).body;
export const post = async (path, data = {}) => (await request(path, "json", data)).body;
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Outbox {
  waiting = 0;
  /** Why the oldest change is not saved yet. It is tried until it is. */
  failure = null;
  #last = Promise.resolve();

  /** `onSaved` gets the new state while its change still counts as waiting, so the old one never looks current. */
  constructor(onSaved, onChange) {
    Object.assign(this, { onSaved, onChange });
    addEventListener("beforeunload", (event) => this.waiting && event.preventDefault());
  }

  /** Resolves to the server's state once the change is on disk, and rejects if it is refused for good. */
  send(path, data) {
    this.waiting++;
    this.onChange();
    const sent = this.#last.then(() => this.#deliver(path, data)).finally(() => {
      this.waiting--;
      this.failure = null;
      this.onChange();
    });
    this.#last = sent.catch(() => {});
    return sent;
  }

  async #deliver(path, data) {
    for (;;) {
      try {
        const state = await post(path, data);
        this.onSaved(state);
        return state;
      } catch (error) {
        if (!error.passing) throw error;
        this.failure = error.message;
        this.onChange();
        await pause(RETRY_MS);
      }
    }
  }
}

/** A function that runs `job`, or runs it once more afterwards if it is still running. Runs never overlap. */
export function coalesced(job) {
  let running = false, again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await job();
      }
    } finally {
      running = false;
    }
  };
}
