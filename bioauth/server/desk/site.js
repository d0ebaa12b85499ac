// Site: whether the promise holds, who gets in, and what would help.

import { get } from "./api.js";
import { badge, card, el, fill, messages, named, notice, report, table } from "./dom.js";
import { attempts, doorName, promise, remedies, share, together } from "./findings.js";
import { bars, columns, rateScale } from "./plots.js";
import { causeOf, counted, number, oneIn, percent, weekOf } from "./words.js";

const MOST_SHOWN = 8;
const NO_ATTEMPTS = "No door has been tried in the last twelve weeks.";

export function sitePage({ signal }) {
  const news = messages();
  const [held, help, weekly, byDoor, poor, alike] = Array.from({ length: 6 }, () =>
    el("div", el("p.muted", "Working it out…")),
  );

  async function loadStatus() {
    const status = await get("status", { query: { most_matched: "false" }, signal });
    fill(held, promiseView(status));
    fill(alike, lookAlikes(status));
    return status;
  }

  async function loadAttempts() {
    for (;;) {
      const site = await get("site", { signal });
      const left = `Still counting, with ${number(site.unread)} older entries to go.`;
      fill(news, site.unread > 0 && notice("info", left));
      fill(weekly, weeksView(site));
      fill(byDoor, doorsView(site));
      fill(poor, poorView(site));
      if (!site.unread) return site;
    }
  }

  /** One after another: side by side they would only share one interpreter, and all be late. */
  async function load() {
    const [status, site] = [await loadStatus(), await loadAttempts()];
    const waiting = await get("users", { query: { only: "needs_session", limit: 50 }, signal });
    fill(help, helpView(remedies(status, site, waiting)));
  }

  load().catch((error) => report(news, error));
  return [
    el("div.title", el("h1", { tabindex: -1 }, "Site"), el("span.muted", "The last twelve weeks")),
    news,
    el("div.pair", card("Is the promise holding?", held), card("What would help most", help)),
    card("Accepted, by week", weekly),
    el("div.pair", card("Accepted, by door", byDoor), card("Why attempts are poor", poor)),
    card("Look-alikes", alike),
  ];
}

function promiseView(status) {
  const [kind, verdict, grounds] = promise(status);
  const scale = kind !== "info" && rateScale(status.policy.fmr, status.calibration.interval, oneIn);
  return [el("p.verdict", badge(kind, verdict)), el("p", grounds), scale];
}

function helpView(found) {
  if (!found.length) return el("p", "Nothing stands out.");
  return el(
    "ol.remedies",
    found.map(([title, why]) => el("li", el("b", title), " ", why)),
  );
}

function weeksView({ weeks }) {
  const all = together(weeks);
  if (!attempts(all)) return el("p.muted", NO_ATTEMPTS);
  const column = (week) => ({
    label: weekOf(week.start),
    share: share(week, "accepted"),
    text: attempts(week) ? percent(share(week, "accepted")) : "–",
    note: `of ${number(attempts(week))}`,
  });
  const sentence =
    `${percent(share(all, "accepted"))} of ${counted(attempts(all), "attempt")} were accepted, ` +
    `${percent(share(all, "no_match"))} were not recognised and ` +
    `${percent(share(all, "poor_signal"))} had a poor signal. Every try counts, a stranger's too.`;
  return [el("p", sentence), columns(weeks.slice(weeks.findIndex(attempts)).map(column))];
}

/** Draws the first few, and folds the rest away. */
function folded(items, draw) {
  const rest = items.slice(MOST_SHOWN);
  const more = rest.length > 0 && el("details", el("summary", `${rest.length} more`), draw(rest));
  return [draw(items.slice(0, MOST_SHOWN)), more];
}

function doorsView({ doors }) {
  if (!doors.length) return el("p.muted", NO_ATTEMPTS);
  const sorted = doors.toSorted((a, b) => share(a, "accepted") - share(b, "accepted"));
  const bar = (door) => ({
    label: doorName(door),
    share: share(door, "accepted"),
    text: percent(share(door, "accepted")),
    note: `of ${number(attempts(door))}`,
  });
  const sentence =
    doors.length > 1
      ? [
          doorName(sorted[0]),
          " accepts the smallest share. A door well below the rest needs a look.",
        ]
      : "All attempts came from one door.";
  return [el("p", sentence), folded(sorted.map(bar), bars)];
}

function poorView({ doors }) {
  const troubled = doors.filter((door) => door.outcomes.poor_signal);
  if (!troubled.length) return el("p.muted", doors.length ? "No attempt was poor." : NO_ATTEMPTS);
  const sorted = troubled.toSorted((a, b) => share(b, "poor_signal") - share(a, "poor_signal"));
  const causes = (door) =>
    Object.entries(door.causes).map(([cause, n]) => `${causeOf(cause)[0]}: ${number(n)}`);
  const bar = (door) => ({
    label: doorName(door),
    share: share(door, "poor_signal"),
    text: percent(share(door, "poor_signal")),
    note: `of ${number(attempts(door))}`,
    detail: causes(door).slice(0, 3).join(" · "),
  });
  const sentence = "A poor signal is compared with nobody, and the person has to try again.";
  return [el("p", sentence), folded(sorted.map(bar), bars)];
}

function lookAlikes({ users, calibration: { look_alikes: pairs } }) {
  const sample = users > 1000 && el("p.muted", "A sample of 1,000 people was searched.");
  if (!pairs.length)
    return [el("p.muted", "No two people were found to be unusually alike."), sample];
  const row = ([one, other, score]) => [named(one), named(other), score.toFixed(1)];
  const sentence =
    "Each of these pairs is one person enrolled twice, or two who may pass for each other.";
  const draw = (rows) => table(["Person", "Resembles", "Score"], rows);
  return [el("p", sentence), folded(pairs.map(row), draw), sample];
}
