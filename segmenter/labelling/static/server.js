// Requests to the server, and the queue that saves changes in the order in which they were made.

import { Rescue } from "./rescue.js";

const RETRY_MS = 1500;
const AGAIN = `segment label with --port ${location.port}, and open the address that it prints in this browser`;
const GONE = `The server does not answer. If it was stopped, run ${AGAIN}.`;
const RESTARTED = "The server was restarted, and has a new address. Open the one that segment label printed, in this browser.";
const TAKEN = "The new page has saved this tab’s strokes. You can close this tab.";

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
  if (response.status === 403) throw new Failure(RESTARTED, true);
  const explained = response.headers.get("content-type") === "application/json";
  throw new Failure(explained ? JSON.parse(body).error : body, response.status >= 500);
}

export const get = async (path) => (await request(path, "json")).body;
export const post = async (path, data = {}) => (await request(path, "json", data)).body;
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Outbox {
  /** Why the oldest change is not saved yet. It is tried until it is, unless the server has a new address. */
  failure = null;
  /** What to say once another page has saved this one's strokes. */
  farewell = null;
  #queue = new Set();
  #last = Promise.resolve();

  /** `onSaved` gets the new state while its change still counts as waiting, so the old one never looks current. */
  constructor(identity, onSaved, onChange) {
    Object.assign(this, { onSaved, onChange });
    this.rescue = new Rescue(identity, (name) => {
      for (const change of this.#queue) if (change.kept === name) this.#queue.delete(change);
      if (!this.kept) this.farewell = TAKEN;
      onChange();
    });
    addEventListener("beforeunload", (event) => this.waiting && event.preventDefault());
  }

  get waiting() {
    return this.#queue.size;
  }

  /** How many of the waiting changes the browser keeps for the next page. */
  get kept() {
    return [...this.#queue].filter(({ kept }) => kept).length;
  }

  /** Resolves to the server's state once the change is on disk, and rejects if it is refused for good.
   * With a `place`, the change also outlives the server. */
  send(path, data, place) {
    const change = { path, data, place, time: Date.now() };
    this.#queue.add(change);
    this.farewell = null;
    if (this.failure) this.#keepAll();
    this.onChange();
    const sent = this.#last.then(() => this.#deliver(change)).finally(() => {
      if (change.kept) this.rescue.forget(change.kept);
      this.#queue.delete(change);
      this.failure = null;
      this.onChange();
    });
    this.#last = sent.catch(() => {});
    return sent;
  }

  /** Sends what an earlier page could not. `pathOf(place)` is false if its image is gone; it is then kept. */
  resume(pathOf, onRefusal) {
    for (const [name, { place, data }] of this.rescue.left()) {
      if (pathOf(place)) this.send(pathOf(place), data).catch(onRefusal).then(() => this.rescue.forget(name));
    }
  }

  #keepAll() {
    for (const change of this.#queue) if (change.place) change.kept ??= this.rescue.keep(change);
  }

  async #deliver({ path, data }) {
    for (;;) {
      try {
        const state = await post(path, data);
        this.onSaved(state);
        return state;
      } catch (error) {
        if (!error.passing) throw error;
        this.failure = error.message;
        this.#keepAll();
        this.onChange();
        await (error.message === RESTARTED ? new Promise(() => {}) : pause(RETRY_MS));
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
