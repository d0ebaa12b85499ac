// Pages through a route whose answers may be short, or empty, before the last.

import { get } from "./api.js";
import { button, el, fill, report } from "./dom.js";

const SIZE = 25;

/** `options()` gives the request, `key` names the list in the answer, and `render` draws it. */
export function pager({ route, key, options, render, signal }) {
  const [body, state] = [el("div"), el("span.muted", { role: "status" })];
  const previous = button("Previous", () => load(starts.slice(0, -1)));
  const next = button("Next", () => load([...starts, cursor]));
  let [starts, cursor, loading] = [[null], null, null];

  async function load(path = starts) {
    loading?.abort();
    loading = new AbortController();
    const asked = { ...options(), signal: AbortSignal.any([signal, loading.signal]) };
    const items = [];
    let answer = { cursor: path.at(-1) };
    state.textContent = "Searching…";
    try {
      do {
        const query = { ...asked.query, cursor: answer.cursor, limit: SIZE - items.length };
        answer = await get(route, { ...asked, query });
        items.push(...answer[key]);
        if (!items.length && !answer.cursor && path.length > 1) return load(path.slice(0, -1));
        if (answer[key].length || !(items.length || answer.cursor))
          fill(body, render(items, answer));
        else if (!items.length) fill(body, el("p.none", "Searching…"));
      } while (answer.cursor && items.length < SIZE);
    } catch (error) {
      if (error.name !== "AbortError") state.textContent = "";
      return report(body, error);
    }
    [starts, cursor] = [path, answer.cursor];
    const focused = document.activeElement;
    previous.disabled = starts.length === 1;
    next.disabled = !cursor;
    previous.hidden = next.hidden = previous.disabled && next.disabled;
    if (focused.disabled) (focused === next ? previous : next).focus();
    const first = SIZE * (starts.length - 1);
    state.textContent = items.length ? `${first + 1} to ${first + items.length}` : "";
  }

  previous.hidden = next.hidden = true;
  return {
    node: el("div", body, el("div.pager", state, previous, next)),
    restart: () => load([null]),
    refresh: () => load(),
  };
}

/** For typing: acts once the keys have rested. */
export function afterPause(act) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(act, 250);
  };
}
