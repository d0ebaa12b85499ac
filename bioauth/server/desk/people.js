// People: search, and see who needs something.

import { badge, button, choice, el, field, fill, messages, named, table } from "./dom.js";
import { afterPause, pager } from "./pager.js";
import { personDialog } from "./person.js";
import { NEEDS, ago, counted } from "./words.js";

const FILTERS = { "": "Everyone", needs_session: "Needs a fresh session", locked: "Locked out" };

export function peoplePage({ go, signal }) {
  const [news, count] = [messages(), el("span.muted")];
  const search = el("input", { type: "search", autocomplete: "off", "data-first": true });
  const only = choice(FILTERS, () => list.restart());

  async function onChange(message) {
    fill(news, message);
    await list.refresh();
    if (!document.querySelector("dialog[open]")) search.focus();
  }

  const row = (person) => [
    button(named(person.user_id), () => personDialog(person, { go, onChange }), "link"),
    [person.days, person.learned_days > 0 && el("span.muted", ` + ${person.learned_days} learned`)],
    person.last_seen ? ago(person.last_seen) : el("span.muted", "Not yet"),
    person.locked ? badge("bad", "Locked") : el("span.muted", "No"),
    person.needs_session
      ? badge("warn", NEEDS[person.needs_session])
      : el("span.muted", "Up to date"),
  ];

  function render(people, { total }) {
    const searching = search.value.trim();
    count.textContent = searching
      ? `${counted(total, "name")} found`
      : `${counted(total, "person", "people")} enrolled`;
    if (people.length) {
      return table(["Name", "Days enrolled", "Last seen", "Locked", "Enrolment"], people.map(row));
    }
    if (total || searching) return el("p.none", "Nobody matches.");
    const begin = button("Enrol the first person", () => go("enrol"), "primary");
    return el("div.none", el("p", "Nobody is enrolled yet."), begin);
  }

  const options = () => ({ search: search.value.trim(), query: { only: only.value } });
  const list = pager({ route: "users", key: "users", options, render, signal });
  search.addEventListener("input", afterPause(list.restart));
  list.restart();
  const filters = el("div.filters", field("Search by name", search), field("Show", only));
  return [
    el("div.title", el("h1", { tabindex: -1 }, "People"), count),
    news,
    el("section.card", filters, list.node),
  ];
}
