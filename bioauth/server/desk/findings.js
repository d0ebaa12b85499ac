// What a site's figures mean, and what to do about them.

import { named } from "./dom.js";
import { causeOf, counted, oneIn, percent } from "./words.js";

const ENOUGH_PEOPLE = 15;
const ENOUGH_ATTEMPTS = 20;
const TOLERANCE = 1.5; // times the promised rate, as in `bioauth calibrate`
const COMMON = 0.1; // share of attempts from which a trouble is worth a remedy

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const attempts = ({ outcomes }) => sum(Object.values(outcomes));
export const share = (group, outcome) => (group.outcomes[outcome] ?? 0) / (attempts(group) || 1);
export const doorName = ({ name }) => (name === null ? "No name given" : named(name));

export function together(groups) {
  const outcomes = {};
  for (const [name, n] of groups.flatMap((group) => Object.entries(group.outcomes))) {
    outcomes[name] = (outcomes[name] ?? 0) + n;
  }
  return { outcomes };
}

/** A kind of badge, a verdict, and the grounds for it. */
export function promise({ policy: { fmr }, calibration }) {
  const { people, false_match_rate: rate, interval } = calibration;
  const promised = `The promise is that at most ${oneIn(fmr)} attempts by a stranger gets in.`;
  if (people < ENOUGH_PEOPLE || !interval) {
    const why = "Until then it rests on the tests that bioauth came with.";
    return [
      "info",
      "Too early to check",
      `${promised} Checking it here takes ${ENOUGH_PEOPLE} people. ${why}`,
    ];
  }
  const [low, high] = interval;
  const range = low > 1e-9 ? `between ${oneIn(low)} and ${oneIn(high)}` : `under ${oneIn(high)}`;
  const aside = calibration.look_alikes.length ? ", look-alikes aside" : "";
  const grounds =
    `${promised} When your people were tried as each other${aside}, ` +
    `${rate ? oneIn(rate) : "none"} got in, so the true rate is probably ${range}.`;
  if (low > fmr) return ["bad", "Not holding", grounds];
  if (high <= TOLERANCE * fmr) return ["good", "Holding", grounds];
  if (rate > TOLERANCE * fmr) return ["warn", "In doubt", grounds];
  return ["good", "No sign of trouble", `${grounds} More people would narrow that.`];
}

/** The remedies that the figures call for, the weightiest first, each as a title and a reason. */
export function remedies(status, site, waiting) {
  const [found, all] = [[], together(site.weeks)];
  const pairs = status.calibration.look_alikes.length;
  if (!status.users) found.push(["Enrol your first people.", "The figures here start with them."]);
  if (promise(status)[0] === "bad") {
    found.push([
      "Tell your administrator.",
      "Strangers match too often: the store needs calibrating.",
    ]);
  }
  if (pairs) {
    const why = "One person may be enrolled twice, or two may pass for each other.";
    found.push([`Look into ${counted(pairs, "pair")} of look-alikes.`, why]);
  }
  const poor = site.doors.filter((door) => attempts(door) >= ENOUGH_ATTEMPTS);
  poor.sort((a, b) => share(b, "poor_signal") - share(a, "poor_signal"));
  if (poor.length && share(poor[0], "poor_signal") >= COMMON) {
    const [cause = "noisy"] = Object.keys(poor[0].causes);
    const why = `${percent(share(poor[0], "poor_signal"))} of its attempts are poor. ${causeOf(cause)[1]}`;
    found.push([["See to the sensor at ", doorName(poor[0]), "."], why]);
  }
  const refused = all.outcomes.no_match ?? 0;
  const confirmed = sum(site.weeks.map((week) => week.confirmed));
  if (
    attempts(all) >= ENOUGH_ATTEMPTS &&
    share(all, "no_match") >= COMMON &&
    confirmed < refused / 10
  ) {
    const why =
      `${percent(share(all, "no_match"))} of attempts are not recognised. Have the doors report ` +
      "who then passes the PIN or the guard, so that they learn that person's day.";
    found.push(["Let the doors learn.", why]);
  }
  if (waiting.users.length) {
    const who = `${waiting.cursor ? "at least " : ""}${counted(waiting.users.length, "person", "people")}`;
    found.push([
      `Record a fresh session for ${who}.`,
      "People lists them, under Needs a fresh session.",
    ]);
  }
  if (!status.policy.learn_site) {
    const why = "It turns more people away than it need. Your administrator can change the policy.";
    found.push(["Let the store learn from its people.", why]);
  }
  return found;
}
