// Small plots. Every bar carries its figure in text, so none depends on colour or on sight.

import { el, svg } from "./dom.js";

const css = (share) => `${100 * share}%`;

/** A line that fills its box. `draw` takes values, of which `width` fit; null leaves a gap. */
export function curve(label) {
  const path = svg("path", { "vector-effect": "non-scaling-stroke" });
  const box = { viewBox: "0 -8 1000 116", preserveAspectRatio: "none" };
  const node = svg("svg", { ...box, class: "curve", role: "img", "aria-label": label }, path);

  function draw(values, width = values.length) {
    const known = values.filter((value) => value !== null);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const y = (value) => (high > low ? (100 * (high - value)) / (high - low) : 50);
    const steps = values.map((value, n) => {
      const move = n && values[n - 1] !== null ? "L" : "M";
      return value === null
        ? ""
        : `${move}${((1000 * n) / width).toFixed(1)} ${y(value).toFixed(1)}`;
    });
    path.setAttribute("d", steps.join(""));
    return node;
  }
  return { node, draw };
}

/** Items are {label, share, text, note}, with a share from 0 to 1. */
export function columns(items) {
  const column = ({ label, share, text, note }) =>
    el(
      "li",
      el("span.label", label),
      el("span.track", el("span.bar", { style: { height: css(share) } }, el("b", text))),
      el("span.note", note),
    );
  return el("ol.columns", items.map(column));
}

/** The same across the page, each with an optional `detail` beneath. */
export function bars(items) {
  const row = ({ label, share, text, note, detail }) =>
    el(
      "li",
      el("span.label", label),
      el("span.track", el("span.bar", { style: { width: css(share) } })),
      el("span.value", el("b", text), " ", el("span.note", note)),
      detail && el("span.note.detail", detail),
    );
  return el("ul.bars", items.map(row));
}

/** The range in which a rate lies, on a scale from a hundredth of the promise to 100 times it. */
export function rateScale(promised, [low, high], say) {
  const at = (rate) => Math.min(1, Math.max(0, 0.5 + Math.log10(rate / promised) / 4));
  const range = { left: css(at(low)), width: css(at(high) - at(low)) };
  const tick = (times) =>
    el("span", { style: { left: css(at(promised * times)) } }, say(Math.min(1, promised * times)));
  return el(
    "div.scale",
    { "aria-hidden": "true" },
    el("div.ends", el("span", "← safer"), el("b", "Promised"), el("span", "less safe →")),
    el("div.track", el("span.bar", { style: range }), el("span.mark")),
    el("div.ticks", [0.1, 1, 10].map(tick)),
  );
}
