// Builds the page from elements and text nodes only, so that a name can never become markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(node.style, value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return fill(node, children);
}

/** Replace what a node holds. False and null are left out, so children can be conditional. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((one) => one !== false && one != null));
  return node;
}

/** el("p.muted", {attributes}, ...children). The attributes may be left out. */
export function el(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return filled(node, rest[0]?.constructor === Object ? rest.shift() : {}, rest);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A name, kept from reordering the text around it. */
export const named = (name) => el("bdi", name);

const SIGNS = { good: "✓", warn: "!", bad: "✕", info: "i" };
const sign = (kind) => el("span.sign", { "aria-hidden": "true" }, SIGNS[kind]);

export const badge = (kind, text) => el(`span.badge.${kind}`, sign(kind), text);
export const notice = (kind, ...text) => el(`div.notice.${kind}`, sign(kind), el("div", text));
export const card = (title, ...body) => el("section.card", el("h2", title), body);
export const field = (label, input) => el("label.field", el("span", label), input);
export const actions = (...buttons) => el("div.actions", buttons);

/** Where news is written, so that a screen reader says it. */
export const messages = () => el("div.messages", { role: "status" });

/** A handler that runs once at a time, and shows in `where` why it failed. */
export function guarded(where, work) {
  let busy = false;
  return async (event) => {
    event?.preventDefault();
    if (busy) return;
    const source = event?.currentTarget;
    busy = true;
    source?.setAttribute("aria-busy", "true");
    fill(where);
    try {
      await work(event);
    } catch (error) {
      report(where, error);
    } finally {
      busy = false;
      source?.removeAttribute("aria-busy");
    }
  };
}

export function report(where, error) {
  if (error.name !== "AbortError") fill(where, notice("bad", error.message));
}

export function button(label, onclick, kind = "plain") {
  return el(`button.${kind}`, { type: "button", onclick }, label);
}

export function choice(options, onchange) {
  const items = Object.entries(options).map(([value, text]) => el("option", { value }, text));
  return el("select", { onchange }, items);
}

export function table(headings, rows) {
  const head = el(
    "thead",
    el(
      "tr",
      headings.map((text) => el("th", { scope: "col" }, text)),
    ),
  );
  const body = rows.map((cells) =>
    el(
      "tr",
      cells.map((cell) => el("td", cell)),
    ),
  );
  return el("div.scroll", el("table", head, el("tbody", body)));
}

/** Opens a modal dialog, which is gone from the page once it is closed. */
export function dialog(title, ...body) {
  const id = `dialog-${document.querySelectorAll("dialog").length}`;
  const box = el("dialog", { "aria-labelledby": id }, el("h2", { id }, title), body);
  box.addEventListener("close", () => box.remove());
  document.body.append(box);
  box.showModal();
  return box;
}

/** Resolves to whether they agreed. Cancel comes first, so that Enter does no harm. */
export function confirmed(title, text, verb) {
  return new Promise((resolve) => {
    const cancel = button("Cancel", () => box.close());
    const agree = button(verb, () => box.close("yes"), "danger");
    const box = dialog(title, el("p", text), actions(cancel, agree));
    box.addEventListener("close", () => resolve(box.returnValue === "yes"));
  });
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
