// The Try tab: where a position or a pasted text would go.

import { ask } from "./api.js";
import { claimPanel, reasons, showPanel, verdict } from "./decision.js";
import { byId, el, listed } from "./dom.js";
import { onPick, showLocation } from "./map.js";
import { chooseService } from "./site.js";

async function route(trial, mayMove) {
  const isCurrent = claimPanel();
  try {
    const { decision, location } = await ask("route", { service: byId("service").value, ...trial });
    if (isCurrent()) await chooseService(decision.service);
    if (!isCurrent()) return;
    const isResponse = decision.message?.startsWith("SIP/");
    showPanel(
      verdict(decision, location, [["Source", decision.source]]),
      listed("Then, on failure", "ol", decision.targets.slice(1)),
      reasons(decision),
      listed("Look-ups that a call would make", "ul", decision.lookups.map(({ purpose, uri }) => `${purpose}: ${uri}`)),
      listed("Mended in the pasted text", "ul", decision.mended),
      decision.message && [el("h3", isResponse ? "Our response" : "As it would be forwarded"), el("pre", decision.message)],
    );
    showLocation(location, mayMove);
  } catch (error) {
    if (isCurrent()) fail(error.message);
  }
}

function fail(message) {
  claimPanel();
  showPanel(el("p.error", message));
  showLocation(null);
}

function routePosition(mayMove) {
  const at = byId("at").value.replaceAll("−", "-").split(/[\s,;]+/).filter(Boolean).map(Number);
  if (at.length !== 2 || !at.every(Number.isFinite)) return fail("Give two decimal numbers, such as 36.16, -86.78.");
  route({ at, radius: Number(byId("radius").value) }, mayMove);
}

export function startTrials() {
  onPick((lat, lon) => {
    byId("at").value = `${lat.toFixed(6)}, ${lon.toFixed(6)}`;
    routePosition(false);
  });
  byId("by-position").addEventListener("submit", (event) => {
    event.preventDefault();
    routePosition(true);
  });
  byId("by-text").addEventListener("submit", (event) => {
    event.preventDefault();
    route({ text: byId("text").value, from: byId("from").value.trim() }, true);
  });
  byId("text").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("by-text").requestSubmit();
  });
}
