// The Calls tab: the recent calls, and one of them in full.

import { ask } from "./api.js";
import { claimPanel, outcomeOf, reasons, showPanel, verdict } from "./decision.js";
import { badge, byId, el, fill, markCurrent, moveWithArrows, setText, toneOfStatus } from "./dom.js";
import { ladder } from "./ladder.js";
import { showLocation } from "./map.js";
import { chooseService, status } from "./site.js";

/** The longest delay that setTimeout takes. */
const MAX_DELAY = 2 ** 31 - 1;

/** By key, so that a refresh leaves the keyboard's focus where it is. */
const rows = new Map();
let watched = null;
let retention = null;

/** Ids begin again when the proxy restarts. */
const keyOf = (call) => `${call.time} ${call.id}`;

export function startCalls() {
  moveWithArrows(byId("call-list"));
  byId("filter").addEventListener("input", filter);
}

export async function refreshCalls() {
  const { calls, missed } = await ask("calls");
  const keys = new Set(calls.map(keyOf));
  for (const [key, row] of rows) {
    if (!keys.has(key)) rows.delete(key) && row.item.remove();
  }
  let older = null;
  for (const call of calls.reverse()) {
    const row = rows.get(keyOf(call)) ?? newRow(call, older);
    if (row.call?.revision !== call.revision) describe(row, call);
    older = row.item;
  }
  filter();
  const notes = [
    status().recent_calls === 0 ? "admin.recent_calls is 0, so no call is kept." : calls.length === 0 && "No calls yet.",
    missed > 0 && `${missed.toLocaleString("en")} messages and events came too fast to be recorded, so some calls are missing or incomplete.`,
  ];
  setText(byId("calls-note"), notes.filter(Boolean).join(" "));
  if (!watched?.isCurrent()) return markCurrent(byId("call-list"), null);
  const row = rows.get(watched.key);
  if (row && row.call.revision !== watched.revision) await load(watched, row.call.id, false);
  // The proxy no longer has the call, so it could not tell us to drop the location.
  if (!row) watched.forget?.();
}

function newRow(call, older) {
  const button = el("button");
  const row = { item: el("li", button), button };
  button.onclick = () => {
    markCurrent(byId("call-list"), button);
    watched = { key: keyOf(call), isCurrent: claimPanel(), opened: { index: 0 } };
    load(watched, call.id, true);
  };
  byId("call-list").insertBefore(row.item, older);
  rows.set(keyOf(call), row);
  return row;
}

function describe(row, call) {
  row.call = call;
  const [outcome, tone] = call.outcome ? outcomeOf(call.outcome) : [];
  fill(
    row.button,
    el("strong.line", call.from || "unknown caller"),
    badge(call.status ?? "…", toneOfStatus(call.status)),
    el("span.line.hint", `${call.method} ${call.to}`),
    el("time.hint", new Date(call.time).toLocaleTimeString("en-GB")),
    outcome && el(`span.line.hint.${call.failovers ? "" : "whole"}`, el(`span.${tone}`, outcome), call.target && ` ${call.target}`),
    call.failovers > 0 && badge("failover", "warn"),
  );
}

function filter() {
  const wanted = byId("filter").value.trim().toLowerCase();
  for (const { item, call } of rows.values()) {
    item.hidden = !`${item.textContent} ${call.call_id}`.toLowerCase().includes(wanted);
  }
}

async function load(watch, id, isNew) {
  try {
    const { call, location, retain_for_ms: retainFor } = await ask(`calls/${id}`);
    if (isNew && watch.isCurrent()) await chooseService(call.decision?.service);
    if (!watch.isCurrent()) return;
    watch.revision = call.revision;
    show(watch, call, location, isNew);
    clearTimeout(retention);
    watch.forget = location && forgetter(watch, call);
    // The page forgets it on time even if the proxy is out of reach.
    if (location) retention = setTimeout(watch.forget, Math.min(retainFor, MAX_DELAY));
  } catch (error) {
    if (!watch.isCurrent()) return;
    showPanel(el("p.error", `This call cannot be shown: ${error.message}`));
    showLocation(null);
  }
}

function forgetter(watch, call) {
  return () => {
    watch.forget = null;
    for (const message of call.messages) message.whole = null;
    if (watch.isCurrent()) show(watch, call, null, false);
  };
}

function show(watch, call, location, mayMove) {
  const focused = watch.buttons?.indexOf(document.activeElement);
  const decision = call.decision ?? { status: call.status, reason: "", target: call.status ? null : "Not decided yet" };
  const { diagram, text, buttons } = ladder(call, watch.opened);
  const withheld = status().locations
    ? "No position or body is shown: none was read, the caller has not permitted it, or its retention date has passed."
    : "Positions and bodies are withheld. To see those that callers permit, set admin.locations.";
  showPanel(
    verdict(decision, location, [["From", call.from], ["Call-ID", call.call_id]]),
    diagram,
    reasons(decision),
    el("h3", "The chosen message"),
    !location && el("p.hint", withheld),
    text,
  );
  watch.buttons = buttons;
  buttons[focused]?.focus({ preventScroll: true });
  showLocation(location, mayMove);
}
