// A shop's past imports, and taking the latest back.

import { explain, get, post } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, hint, problem, tag } from "../parts.js";
import { count } from "../words.js";
import { totals } from "./effect.js";

const SHOWN = 20;

export function pastImports(session, undone) {
  const element = h("div");
  // `asked` is the import that the planner means to take back. A colleague's newer one never takes its place.
  const fresh = () => ({ imports: [], asked: null, busy: false, said: null, error: null });
  let state = fresh();
  let shop;

  const latest = () => state.imports.find((one) => !one.undone);
  const files = (one) => one.files.join(", ");

  function set(changes, focus) {
    Object.assign(state, changes);
    draw();
    if (focus) element.querySelector(focus)?.focus();
  }

  async function refresh(signal) {
    if (shop !== session.shop) [shop, state] = [session.shop, fresh()];
    const listed = shop && (await get(`${shop.path}/imports`, { query: { limit: SHOWN }, signal }));
    state.imports = listed?.imports ?? [];
    if (state.asked && !state.busy && state.asked.id !== latest()?.id) {
      set({ asked: null, error: "Someone has just changed the imports, so nothing was taken back. Look again." });
    } else draw();
  }

  async function undo() {
    const [mine, { asked }] = [state, state];
    set({ busy: true });
    try {
      const result = await post(`${shop.path}/imports/undo`, {}, { query: { id: asked.id } });
      mine.said = [`${files(asked)} is taken back. The shop now has ${totals(result)}.`, ...result.notes].join(" ");
    } catch (error) {
      mine.error = explain(error);
    }
    set({ busy: false, asked: null }, "[tabindex]");
    undone();
  }

  function question(one) {
    return h(
      "div.notice.warn.stack.tight",
      h(
        "p",
        h("strong", `Take back ${files(one)}? `),
        "Its orders and reports go, and so does what was learned from them. ",
        "Your offers and corrections stay, and the file can be imported again.",
      ),
      h(
        "div.actions",
        button(".primary", state.busy ? "Taking it back…" : "Take it back", { onclick: undo, busy: state.busy }),
        button(".keep", "Keep it", { onclick: () => set({ asked: null }, ".undo"), busy: state.busy }),
      ),
    );
  }

  function row(one) {
    const when = (moment) => shop.dates.exact(moment, { year: true });
    const ask = () => set({ asked: one, said: null, error: null }, ".keep");
    const isAsked = state.asked?.id === one.id;
    const mayUndo = one === latest() && !shop.readOnly && !state.asked;
    return h(
      "li",
      { key: one.id },
      h("div", h("strong", files(one)), hint(`${when(one.time)} · ${count(one.events, "new record")}`)),
      !one.whole && tag("warn", "Cut off"),
      one.undone && h("span.hint", `Taken back ${when(one.undone)}`),
      mayUndo && button(".undo", "Undo…", { onclick: ask }),
      isAsked && question(one),
    );
  }

  function draw() {
    const { imports, said, error } = state;
    patch(
      element,
      imports.length > 0 &&
        card(
          "Past imports",
          h("div.told", { role: "status", tabindex: -1 }, said && h("p.notice.good", said), problem(error)),
          h("ul.imports", imports.map(row)),
          hint(`These are the imports into “${shop.name}”. They are taken back one at a time, the latest first.`),
        ),
    );
  }

  return { element, refresh };
}
