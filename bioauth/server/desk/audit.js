// Audit: filter the trail, and export what the filter finds.

import { download } from "./api.js";
import { badge, button, choice, el, field, fill, guarded, messages } from "./dom.js";
import { named, notice, save, table } from "./dom.js";
import { afterPause, pager } from "./pager.js";
import { ACTIONS, CAUSES, OUTCOMES, clock, day, spelt } from "./words.js";

const short = (text) => (text?.length > 60 ? el("details", el("summary", "Show"), text) : text);

const row = ({ time, action, user_id, outcome, score, actor, detail }) => [
  el("time", { datetime: time }, el("span", day(time)), " ", el("span", clock(time))),
  ACTIONS[action] ?? spelt(action),
  user_id && named(user_id),
  outcome && (OUTCOMES[outcome] ? badge(...OUTCOMES[outcome]) : spelt(outcome)),
  score?.toFixed(1),
  actor && named(actor),
  el("span.muted", outcome === "poor_signal" ? (CAUSES[detail]?.[0] ?? detail) : short(detail)),
];

function render(entries) {
  if (!entries.length) return el("p.none", "Nothing matches.");
  return table(
    ["Time", "Event", "Person", "Result", "Score", "Door or desk", "Detail"],
    entries.map(row),
  );
}

/** The start of a chosen day here, or of one so many later. */
function midnight(input, later = 0) {
  const date = new Date(`${input.value}T00:00`);
  date.setDate(date.getDate() + later);
  return date.toJSON(); // null if no day is chosen
}

export function auditPage({ person, signal }) {
  const news = messages();
  const restart = afterPause(() => list.restart());
  const input = (type, more) =>
    el("input", { type, autocomplete: "off", oninput: restart, ...more });
  const [user, actor] = [input("search", { value: person?.user_id }), input("search")];
  const [since, until] = [0, 1].map(() => input("date", { max: "9998-12-31" }));
  const action = choice({ "": "Any", ...ACTIONS }, restart);
  const results = Object.entries(OUTCOMES).map(([name, [, text]]) => [name, text]);
  const outcome = choice({ "": "Any", ...Object.fromEntries(results) }, restart);

  const options = () => ({
    user: user.value.trim() && user.value,
    query: {
      actor: actor.value,
      action: action.value,
      outcome: outcome.value,
      since: midnight(since),
      until: midnight(until, 1),
    },
  });

  const exportAll = guarded(news, async () => {
    const asked = options();
    fill(news, notice("info", "Exporting. A long trail can take a minute."));
    const csv = await download("audit", {
      ...asked,
      query: { ...asked.query, format: "csv" },
      signal,
    });
    save(new Blob(["\ufeff", csv]), "audit.csv"); // the mark tells a spreadsheet that it is UTF-8
    fill(news, notice("good", "Saved all that matches as audit.csv. Its times are in UTC."));
  });

  const list = pager({ route: "audit", key: "entries", options, render, signal });
  list.restart();
  const filters = el(
    "div.filters",
    field("Person's full name", user),
    field("Door or desk", actor),
    field("Event", action),
    field("Result", outcome),
    field("From", since),
    field("To", until),
  );
  return [
    el("div.title", el("h1", { tabindex: -1 }, "Audit"), button("Export as CSV", exportAll)),
    news,
    el("section.card.dense", filters, list.node),
  ];
}
