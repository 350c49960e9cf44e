// The right-hand panel: a decision and its reasons, for a trial or for a call.

import { badge, byId, el, fill, listed, setText } from "./dom.js";

const OUTCOMES = {
  boundary: ["by boundary", "good"],
  lost: ["by LoST", "good"],
  default_location: ["by default location", "warn"],
  default_route: ["by default route", "warn"],
  relayed: ["relayed", ""],
  answered: ["answered by the proxy", ""],
};

let owner = 0;

/** Takes the panel. The function that it returns says whether nothing has taken it since. */
export function claimPanel() {
  const claim = ++owner;
  return () => claim === owner;
}

export function showPanel(...parts) {
  const panel = fill(byId("result"), ...parts);
  setText(byId("announcement"), panel.querySelector("h2, .error")?.textContent ?? "");
}

export const outcomeOf = (outcome) => OUTCOMES[outcome] ?? [outcome.replaceAll("_", " "), "bad"];

/** Where it goes. `facts` are further rows of a name and a value. */
export function verdict(decision, location, facts = []) {
  const refusal = decision.status && `${decision.status} ${decision.reason ?? outcomeOf(decision.outcome)[0]}`;
  const rows = [
    ...facts,
    ["Boundary", decision.boundary],
    ["Location", location?.text],
    ["Permission", decision.permission && [decision.permission, decision.dialect].filter(Boolean).join(", ")],
    ["Geolocation-Error", decision.error_code],
  ].filter(([, value]) => value);
  return [
    el(
      "div.badges",
      decision.outcome && badge(...outcomeOf(decision.outcome)),
      decision.service && badge(decision.service),
      decision.emergency && badge("emergency", "bad"),
    ),
    el("h2", decision.target ?? (refusal || "No target")),
    el("dl", rows.map(([name, value]) => [el("dt", name), el("dd", value)])),
    shares(location),
  ];
}

function shares(location) {
  if (!location?.candidates.length) return null;
  const row = ({ id, name, share }) => {
    const bar = el("span");
    bar.style.width = `${100 * share}%`;
    const percent = share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
    return el("div.share", el("span.line", name ? `${name} (${id})` : id), el("span.bar", bar), el("span", percent));
  };
  const more = location.touched - location.candidates.length;
  return el(
    "section",
    el("h3", "Share of the location"),
    location.candidates.map(row),
    more > 0 && el("p.hint", `and ${more} more`),
  );
}

/** Why. */
export function reasons({ steps, locations, tolerated }) {
  const attempt = ({ source, position, text }) => `${source.replaceAll("_", " ")}${position ? ` ${position}` : ""}: ${text}`;
  const form = ({ text, section, fault }) => [text, " ", badge(`${fault ? "breaks" : "legal under"} ${section}`, fault ? "warn" : "")];
  return [
    listed("Steps", "ol.steps", steps?.map((step) => step.text)),
    listed("Locations", "ul", locations?.map(attempt)),
    listed("Tolerated", "ul.tolerated", tolerated?.map(form)),
  ];
}
