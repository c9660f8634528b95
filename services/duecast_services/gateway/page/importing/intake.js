// One export on its way in: it is checked, as often as the planner answers a doubt, and then stored.

import { explain, get, upload } from "../api.js";

const UPLOAD_BYTES = 256 * 2 ** 20;

/** `result` is the gateway's latest word on `file`, and `stored` tells that it was no dry run. */
export class Intake {
  #again = false;
  #sent; // A field tells of a change only when it is left, which may be after its value was checked.
  #revision; // Of the shop's imports, when the file was checked against them.

  constructor(settings, draw) {
    Object.assign(this, { settings, draw });
    this.clear();
  }

  clear(file = null) {
    const chosen = { columns: {}, units: {} };
    this.#revision = null;
    Object.assign(this, { file, chosen, result: null, stored: false, doing: null, locked: false, errors: [] });
  }

  #set(changes) {
    Object.assign(this, changes);
    this.draw();
  }

  take(file) {
    const { doing } = this;
    this.clear(file);
    this.settings.forgetSwitches();
    this.#set({ doing });
    return this.check();
  }

  /** The planner's own `columns`, `units` and `settings` go before what the importer finds. */
  answer({ columns = {}, units = {}, settings = {} }) {
    for (const [name, header] of Object.entries(columns)) {
      delete this.chosen.units[name];
      for (const [other, taken] of Object.entries(this.chosen.columns)) {
        if (header && taken === header) delete this.chosen.columns[other];
      }
    }
    Object.assign(this.chosen.columns, columns);
    Object.assign(this.chosen.units, units);
    for (const [name, value] of Object.entries(settings)) this.settings.set(name, value);
    return this.check();
  }

  settingsChanged() {
    if (this.#sent !== JSON.stringify(this.settings.values())) this.check();
  }

  /** The gateway reads one file at a time, so a change made meanwhile waits its turn. */
  async check() {
    this.#again = true;
    if (this.doing || !this.file || this.stored) return;
    let answer = {};
    while (this.#again) {
      this.#again = false;
      this.#sent = null;
      this.#set({ doing: `Checking ${this.file.name}…`, errors: [] });
      const errors = this.settings.faults();
      answer = errors.length ? { errors } : await this.#send(true);
    }
    this.#set({ ...answer, doing: null });
  }

  async store() {
    this.#set({ doing: `Importing ${this.file.name}, and working out how the shop runs…`, locked: true });
    const answer = await this.#send(false);
    this.#set({ ...answer, doing: null, locked: answer.stored === true });
  }

  async #send(dry_run) {
    const { file, chosen } = this;
    if (file.size > UPLOAD_BYTES) return { errors: ["The file is over 256 MB: import it on the command line."] };
    const { shop, ...options } = this.settings.values();
    this.#sent = JSON.stringify(this.settings.values());
    const [column, unit] = [chosen.columns, chosen.units].map((one) =>
      Object.entries(one).map((pair) => pair.join("=")),
    );
    const path = `v1/shops/${shop}/imports`;
    try {
      if (dry_run) this.#revision = (await get(path, { query: { limit: 1 } })).revision;
      const revision = !dry_run && this.#revision;
      const query = { ...options, filename: file.name.slice(-200), column, unit, dry_run, revision };
      const result = await upload(path, file, { query });
      return { result, errors: result.problem ? [result.problem] : [], stored: !dry_run };
    } catch (error) {
      const readable = await file
        .slice(0, 1)
        .arrayBuffer()
        .catch(() => null);
      return { errors: [readable ? explain(error) : "The file has changed or moved. Choose it again."] };
    }
  }
}
