// How figures, times and the API's names are said to people.

export const number = (value) => value.toLocaleString("en");
export const counted = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const oneIn = (rate) => `1 in ${number(Number((1 / rate).toPrecision(2)))}`;

const format = (options) => (time) => new Date(time).toLocaleString(undefined, options);
export const day = format({ dateStyle: "medium" });
export const clock = format({ timeStyle: "medium" });
export const weekOf = format({ day: "numeric", month: "short", timeZone: "UTC" });

export function ago(time) {
  const midnight = (date) => date.setHours(0, 0, 0, 0);
  const days = Math.round((midnight(new Date()) - midnight(new Date(time))) / 86_400_000);
  return days < 1 ? "Today" : days === 1 ? "Yesterday" : days < 14 ? `${days} days ago` : day(time);
}

/** For a name that a later release added. */
export const spelt = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export const NEEDS = {
  one_day: "Needs a second day",
  often_refused: "Often refused",
  old: "Over a year old",
};

export const ACTIONS = {
  verify: "Attempt",
  identify: "Attempt without a name",
  confirm: "Fallback passed",
  enroll: "Enrolled",
  consent: "Consent recorded",
  take: "Recorded at the desk",
  trial: "Trial at the desk",
  unlock: "Unlocked",
  undo_adaptation: "Learning undone",
  remove: "Removed",
  export: "Data exported",
  export_audit: "Audit exported",
  create: "Store created",
  set_policy: "Policy changed",
  learn_site: "Site learned",
  create_token: "Token created",
  revoke_token: "Token revoked",
};

export const OUTCOMES = {
  accepted: ["good", "Accepted"],
  no_match: ["bad", "Not recognised"],
  poor_signal: ["warn", "Poor signal"],
  locked: ["bad", "Locked out"],
  replay: ["bad", "Replay"],
  unknown_user: ["warn", "Not enrolled"],
};

/** Each cause of a poor signal, and what to do at a door where it is common. */
export const CAUSES = {
  too_short: ["Let go too soon", "Put up a sign that asks people to hold on until told."],
  flat: ["No contact", "Clean the electrodes, and check their cable."],
  clipped: ["Signal too strong", "Lower the sensor's gain."],
  noisy: ["Noise or movement", "Clean the electrodes, and give people a rest for their hands."],
  no_heartbeat: ["No heartbeat found", "Check the electrodes, and keep mains cables away."],
  too_few_beats: ["Too few clean beats", "Ask people to hold still for longer."],
  heart_rate: ["Heart rate out of range", "Check the sampling rate that the door states."],
  missing_lead: ["Other leads than enrolled", "Use the same kind of sensor as at the desk."],
  missing_modality: ["A signal was missing", "Record all that the policy requires."],
};

export const causeOf = (name) => CAUSES[name] ?? [spelt(name), "Check its sensor."];
