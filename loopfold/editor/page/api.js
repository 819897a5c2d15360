// Calls to the server. A mistake of the user's comes back as an answer's `error`.

import { Dialog, note } from "./widgets.js";

/** @typedef {{stage: string, share: number | null}} Progress */
/**
 * @template Fields
 * @typedef {Partial<Fields> & {error?: string, warnings?: string[]}} Answer
 */

const PATIENCE_MILLISECONDS = 1000;
let hasStopped = false;

/**
 * @param {string} name
 * @param {object} [parameters]
 * @param {{signal?: AbortSignal, onProgress?: (progress: Progress) => void}} [options]
 * @returns {Promise<Answer<any>>} It is empty if the call was cancelled, or the server has stopped.
 */
export async function call(name, parameters = {}, { signal, onProgress } = {}) {
  if (hasStopped) return {};
  try {
    const headers = { "content-type": "application/json" };
    const response = await fetch(`api/${name}`, {
      method: "POST",
      headers,
      body: JSON.stringify(parameters),
      signal,
    });
    if (response.status === 401) return stopped();
    if (!response.ok || !response.body) return { error: await response.text() };
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let [unread, answer] = ["", null];
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      const lines = (unread + piece.value).split("\n");
      unread = lines.pop() ?? "";
      for (const line of lines.map((each) => JSON.parse(each))) {
        if (line.progress) onProgress?.(line.progress);
        else answer = line;
      }
    }
    return answer ?? { error: "the job failed. The terminal that runs the editor says why." };
  } catch {
    if (signal?.aborted) return {};
    // A job that fails breaks its answer off, just as a server does that stops.
    const isUp = await fetch("icon.svg").then(
      (response) => response.ok,
      () => false,
    );
    return isUp ? { error: "the job failed. The terminal that runs the editor says why." } : stopped();
  }
}

function stopped() {
  if (!hasStopped) {
    const dialog = new Dialog("The editor has stopped");
    dialog.show(note("Your edits are kept. Run loopfold edit again, and open the same file to go on."), []);
    dialog.element.addEventListener("cancel", (event) => event.preventDefault());
  }
  hasStopped = true;
  return {};
}

/** Jobs of which only the latest matters. One is under way at a time, and is cancelled if it is slow and stale. */
export class Lane {
  /** @type {Progress | null} */
  progress = null;
  /** @type {{name: string, parameters: object, done: (answer: Answer<any>) => unknown} | null} */
  #next = null;
  /** @type {AbortController | null} */
  #running = null;
  #started = 0;

  /** @param {() => void} onProgress */
  constructor(onProgress) {
    this.onProgress = onProgress;
  }

  get isBusy() {
    return this.#running !== null;
  }

  /** @param {string} name @param {object} parameters @param {(answer: Answer<any>) => unknown} done */
  request(name, parameters, done) {
    this.#next = { name, parameters, done };
    if (!this.#running) void this.#work();
  }

  cancel() {
    this.#next = null;
    this.#running?.abort();
  }

  async #work() {
    while (this.#next) {
      const { name, parameters, done } = this.#next;
      const running = new AbortController();
      [this.#next, this.#running, this.#started] = [null, running, performance.now()];
      const answer = await call(name, parameters, {
        signal: running.signal,
        onProgress: (progress) => {
          if (this.#next && performance.now() - this.#started > PATIENCE_MILLISECONDS) running.abort();
          this.progress = progress;
          this.onProgress();
        },
      });
      this.progress = null;
      if (!running.signal.aborted && !hasStopped) await done(answer);
    }
    this.#running = null;
    this.onProgress();
  }
}
