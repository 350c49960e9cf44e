// A call's messages and events in order, between the caller, the proxy and the targets.

import { el, markCurrent, moveWithArrows, toneOfStatus } from "./dom.js";

const PROXY = 1;
const EVENT_TONES = { failover: "warn", downgrade: "warn", failure: "bad", refusal: "bad" };

/** The grid line in the middle of a party's column. The times have the first column. */
const middle = (party) => 3 + 2 * party;

/** `opened.index` is the message whose text is shown. It outlives one drawing. */
export function ladder({ messages, events, left_out: leftOut, time: start }, opened) {
  const parties = [...new Set(messages.map((message) => message.peer))];
  parties.splice(PROXY, 0, "geosip");
  const text = el("pre");
  const when = (time) => el("span.when", time - start < 1000 ? `${time - start} ms` : `${((time - start) / 1000).toFixed(2)} s`);
  const lifelines = () => parties.map((_, party) => placed(el("span.life"), `${middle(party)}`));

  const rung = (message, index) => {
    const [peer, inbound] = [parties.indexOf(message.peer), message.direction === "in"];
    const [from, to] = inbound ? [peer, PROXY] : [PROXY, peer];
    const stream = message.status || message.transport === "UDP" ? "" : ` (${message.transport})`;
    const label = message.label + stream + (message.copies > 1 ? ` ×${message.copies}` : "");
    const arrow = el(`span.arrow.${to > from ? "right" : "left"}.${toneOfStatus(message.status)}`, el("span.line", label));
    placed(arrow, `${middle(Math.min(from, to))} / ${middle(Math.max(from, to))}`);
    const button = el("button", when(message.time), lifelines(), arrow);
    button.title = `${label}, ${inbound ? "from" : "to"} ${message.peer} over ${message.transport}`;
    button.setAttribute("aria-label", button.title);
    button.onclick = () => {
      opened.index = index;
      text.textContent = message.whole ?? message.text;
      markCurrent(grid, button);
    };
    return button;
  };
  const buttons = messages.map(rung);
  const notes = events.map(({ after, time, kind, text }) => [after - 0.5, el("div", when(time), el(`span.event.${EVENT_TONES[kind] ?? ""}`, text))]);
  const rows = [...buttons.entries(), ...notes].sort((a, b) => a[0] - b[0]);
  const grid = el("div.ladder", el("div", el("span"), parties.map((name) => el("span.party", name))), rows.map(([, row]) => row));
  grid.style.setProperty("--parties", parties.length);
  buttons[opened.index]?.onclick();
  return {
    diagram: [el("h3", "Messages"), moveWithArrows(grid), leftOut > 0 && el("p.hint", `${leftOut} later messages are left out.`)],
    text,
    buttons,
  };
}

function placed(node, column) {
  node.style.gridColumn = column;
  return node;
}
