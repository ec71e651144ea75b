// Strokes that a stopped server never got. The browser keeps them for the folder's next page on the same port.

const PREFIX = "unsaved ";

export class Rescue {
  #kept = new Map();

  /** `identity` tells this folder from others that were served on this port. */
  constructor(identity, onTaken) {
    this.identity = identity;
    addEventListener("storage", ({ key, newValue }) => newValue === null && this.#kept.delete(key) && onTaken(key));
  }

  /** Returns the name that it is kept under, or nothing if the browser has no room. */
  keep(change) {
    const name = `${PREFIX}${this.identity} ${String(change.time).padStart(16, "0")} ${Math.random()}`;
    try {
      localStorage.setItem(name, JSON.stringify({ ...change, address: location.pathname }));
    } catch {
      return null;
    }
    this.#kept.set(name, change);
    return name;
  }

  forget(name) {
    this.#kept.delete(name);
    localStorage.removeItem(name);
  }

  /** What pages of earlier servers have left, oldest first, as [name, change]. */
  left() {
    try {
      return Object.keys(localStorage).filter((name) => name.startsWith(`${PREFIX}${this.identity} `)).sort()
        .map((name) => [name, JSON.parse(localStorage[name])]).filter(([, { address }]) => address !== location.pathname);
    } catch {
      return [];
    }
  }
}
