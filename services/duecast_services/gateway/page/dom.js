// Builds elements, and brings a part of the page up to date. A string only ever becomes a text node.

const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit"];

/** `h("p.note", {title: "…"}, "text")`. The properties may be left out; `key` names a node for `patch`. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag), classes, content);
}

export function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, content);
}

function fill(element, classes, content) {
  const properties = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name === "key" || name.startsWith("on")) element[name] = value;
    else if (!absent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  for (const node of nodes(content)) element.append(node);
  return element;
}

function absent(value) {
  return value === null || value === undefined || value === false;
}

/** What is absent leaves a comment, so that the nodes after it keep their places. */
function nodes(content) {
  return content.flat(Infinity).map((item) => {
    if (item instanceof Node) return item;
    return absent(item) ? new Comment() : new Text(item);
  });
}

/** Show `content` in `parent`, keeping the nodes that are there: focus, typing and scrolling survive. */
export function patch(parent, ...content) {
  const focused = document.activeElement;
  reconcile(parent, nodes(content));
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

function reconcile(parent, wanted) {
  const present = identify([...parent.childNodes]);
  const next = [...identify(wanted)].map(([id, node]) =>
    present.has(id) ? update(present.get(id), node) : node,
  );
  const kept = new Set(next);
  for (const node of present.values()) if (!kept.has(node)) node.remove();
  let place = parent.firstChild;
  for (const node of next) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}

function identify(siblings) {
  let position = 0;
  return new Map(
    siblings.map((node) => [`${node.nodeName} ${node.key ? `=${node.key}` : position++}`, node]),
  );
}

function update(node, model) {
  if (!(node instanceof Element)) {
    if (node.data !== model.data) node.data = model.data;
    return node;
  }
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  for (const name of HANDLERS) if (node[name] !== model[name]) node[name] = model[name];
  // A list that has been touched no longer follows its options' attributes.
  const chosen = model instanceof HTMLSelectElement ? model.value : null;
  reconcile(node, [...model.childNodes]);
  if (chosen !== null && node.value !== chosen) node.value = chosen;
  return node;
}
