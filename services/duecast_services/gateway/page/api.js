// The gateway's public API. The token lasts as long as the tab, and travels in a header only.

import { sentence } from "./words.js";

const TOKEN = "duecast.token";

/** The gateway said no. Status 0 means that it said nothing. `answer` is all that it said. */
export class Refusal extends Error {
  constructor(status, message = "Duecast is not answering.", answer = null) {
    super(message);
    this.status = status;
    this.answer = answer;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

export const get = (path, options) => send(path, options);
export const post = (path, json, options) =>
  send(path, { method: "POST", body: JSON.stringify(json), ...options });
export const upload = (path, file, options) => send(path, { method: "POST", body: file, ...options });

/** How a spreadsheet in the browser's locale expects a CSV file. */
function spreadsheet() {
  const decimal = (1.5).toLocaleString(navigator.language).includes(",") ? "," : ".";
  const swiss = /-(CH|LI)\b/.test(navigator.language); // They write a point, and still separate by semicolons.
  return { decimal, separator: decimal === "," || swiss ? ";" : "," };
}

/** A plain link could not carry the token. */
export async function download(path, filename, options) {
  const query = { ...(filename.endsWith(".csv") && spreadsheet()), ...options?.query };
  const href = URL.createObjectURL(await send(path, { as: "blob", ...options, query }));
  Object.assign(document.createElement("a"), { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function send(path, { query = {}, as = "json", signal, ...request } = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]),
  );
  const search = new URLSearchParams(pairs.filter(([, value]) => value)).toString();
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  try {
    const address = [path, search].filter(Boolean).join(path.includes("?") ? "&" : "?");
    const response = await fetch(address, { headers, signal, ...request });
    if (!response.ok) throw await refusal(response);
    const answer = await response[as]();
    signal?.throwIfAborted();
    return answer;
  } catch (error) {
    signal?.throwIfAborted();
    throw error instanceof Refusal ? error : new Refusal(0);
  }
}

async function refusal(response) {
  const answer = await response.json().catch(() => null);
  if (typeof answer?.detail === "string") return new Refusal(response.status, sentence(answer.detail), answer);
  const fromProxy = [502, 503, 504].includes(response.status);
  return fromProxy
    ? new Refusal(0)
    : new Refusal(response.status, `Duecast failed with status ${response.status}.`);
}

/** What to tell the planner of a failed request. A fault in the page itself goes on to the console. */
export function explain(error) {
  if (error instanceof Refusal) return error.message;
  throw error;
}

/** Runs tasks so that each cancels the one before: a late answer can never replace a newer one. */
export class Latest {
  #current;

  cancel(reason) {
    this.#current?.abort(reason);
  }

  async run(task) {
    this.cancel();
    this.#current = new AbortController();
    try {
      await task(this.#current.signal);
    } catch (error) {
      if (error.name !== "AbortError") throw error;
    }
  }
}
