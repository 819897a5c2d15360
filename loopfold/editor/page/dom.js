// Making and updating elements. Strings always become text, never markup.

/** @typedef {Node | string | null | undefined | false} Leaf */
/** @typedef {Leaf | Leaf[] | (Leaf | Leaf[])[]} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/** @type {WeakMap<Element, Attributes>} */
const handlers = new WeakMap();

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {...Child} children
 */
export function h(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Marks as the library drew them. It has escaped the text in them.
 * @param {string} marks
 * @param {Attributes} [attributes]
 */
export function drawn(marks, attributes = {}) {
  const group = svg("g", attributes);
  group.innerHTML = marks;
  return group;
}

/**
 * Make `parent` hold the like of `children`, keeping its elements, so that typing and dragging go on.
 * @param {Element} parent
 * @param {...Child} children
 */
export function render(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((node, i) => {
    const present = parent.childNodes[i];
    if (!present) parent.append(node);
    else if (present === node) return;
    else if (present instanceof HTMLElement && node instanceof HTMLElement && isLike(present, node))
      update(present, node);
    else if (!present.isEqualNode(node) || present instanceof HTMLElement) present.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** Whether a key that is pressed there is text. @param {EventTarget | null} target */
export function takesText(target) {
  return (
    target instanceof Element && target.matches("textarea, select, input:not([type=range], [type=checkbox])")
  );
}

/** @param {HTMLElement} present @param {HTMLElement} node */
function isLike(present, node) {
  return present.tagName === node.tagName && present.dataset.key === node.dataset.key;
}

/** @param {HTMLElement} present @param {HTMLElement} node */
function update(present, node) {
  for (const name of present.getAttributeNames()) {
    if (!node.hasAttribute(name) && name !== "open") present.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (present.getAttribute(name) !== value) present.setAttribute(name, value);
  }
  for (const name of Object.keys(handlers.get(present) ?? {})) Object.assign(present, { [name]: null });
  Object.assign(present, handlers.get(node));
  handlers.set(present, handlers.get(node) ?? {});
  const chosen = node instanceof HTMLSelectElement ? node.value : "";
  render(present, [...node.childNodes]);
  if (present instanceof HTMLSelectElement) present.value = chosen;
  if (present instanceof HTMLInputElement && node instanceof HTMLInputElement) {
    present.checked = node.checked;
    const isInUse = present.matches(present.type === "range" ? ":active" : ":focus");
    if (!isInUse && present.value !== node.value) present.value = node.value;
  }
}

/**
 * @template {Element} Made
 * @param {Made} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function filled(element, attributes, children) {
  /** @type {Attributes} */
  const own = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") own[name] = value;
    else if (value === true) element.setAttribute(name, name.startsWith("aria-") ? "true" : "");
    else if (value || value === 0 || value === "") element.setAttribute(name, String(value));
  }
  handlers.set(element, own);
  element.append(...nodes(children));
  return Object.assign(element, /** @type {{}} */ (own));
}

/** @param {Child[]} children */
function nodes(children) {
  return children
    .flat(2)
    .flatMap((child) => (!child ? [] : typeof child === "string" ? [new Text(child)] : [child]));
}
