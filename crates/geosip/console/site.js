// What is configured: the header, the choice of service, and the Targets and Audit tabs.

import { ask } from "./api.js";
import { badge, byId, el, fill, listed, markCurrent, moveWithArrows, setText } from "./dom.js";
import { showBoundaries, showFindings } from "./map.js";

let latest = null;
let latestText = null;
let audit = { key: null };

export const status = () => latest;

const chosenService = () => latest?.services.find((service) => service.name === byId("service").value);

export function showState(text, tone) {
  setText(byId("state"), text);
  byId("state").className = `badge ${tone}`;
}

export async function refreshSite() {
  latest = await ask("status");
  const down = latest.targets.filter((target) => !target.up).length;
  if (latest.draining) showState("draining", "warn");
  else showState(down ? `serving, ${down} down` : "serving", down ? "warn" : "good");
  const text = JSON.stringify(latest);
  if (text !== latestText) {
    latestText = text;
    document.title = `geosip · ${latest.hostname}`;
    setText(byId("hostname"), latest.hostname);
    setText(byId("version"), `geosip ${latest.version}`);
    const chosen = byId("service").value;
    fill(byId("service"), latest.services.map(({ name }) => new Option(name, name, false, name === chosen)));
    showTargets();
  }
  chooseService();
}

/** Shows the map of the named service, or else of the one that is chosen. */
export async function chooseService(name) {
  if (latest?.services.some((service) => service.name === name)) byId("service").value = name;
  const service = chosenService();
  if (service) await showBoundaries(service.map, latest.loaded);
}

function showTargets() {
  const { targets, services, warnings } = latest;
  const target = ({ target, up }) => el("div", el("code", target), badge(up ? "up" : "down", up ? "good" : "bad"));
  const service = ({ name, emergency, boundaries, default_route: fallback, probed }) => el(
    "div",
    el("strong", name),
    emergency && badge("emergency", "bad"),
    el("span.whole.hint", `${boundaries.toLocaleString("en")} boundaries, ${probed ? "probed" : "not probed"}`),
    fallback && el("span.whole.hint", `default ${fallback}`),
  );
  const none = services.some((service) => service.probed)
    ? "The first probes are under way."
    : "No target is probed. Set probe_interval on a service to see which answer OPTIONS.";
  fill(
    byId("targets"),
    listed("Targets", "ul.list", targets.toSorted((a, b) => a.up - b.up).map(target)) || [el("h3", "Targets"), el("p.hint", none)],
    listed("Services", "ul.list", services.map(service)),
    listed("Warnings", "ul.list", warnings.map((text) => el("div", el("span.whole.warn", text)))),
  );
}

/** An audit is slow, so it is asked for only while its tab is open. */
export async function refreshAudit() {
  const [panel, service] = [byId("audit"), chosenService()];
  const key = panel.hidden || !service ? null : `${service.map} ${latest.loaded}`;
  if (key === audit.key) return;
  const wanted = (audit = { key });
  showFindings([]);
  if (!key) return;
  fill(panel, el("p.hint", "Looking for overlaps and gaps…"));
  try {
    const { total, listed: { features } } = await ask(`maps/${service.map}/findings`);
    if (wanted === audit) showAudit(panel, total, features);
  } catch (error) {
    if (wanted === audit) fill(panel, el("p.error", error.message));
  }
}

function showAudit(panel, total, features) {
  const goTo = showFindings(features);
  const area = (m2) => (m2 >= 1e5 ? `${(m2 / 1e6).toFixed(2)} km²` : `${Math.round(m2).toLocaleString("en")} m²`);
  const row = (feature) => {
    const { kind, ids, detail, area_m2: size } = feature.properties;
    const node = el(
      feature.geometry ? "button" : "div",
      el("strong.line", ids),
      badge(kind.replace("_", " "), kind === "gap" ? "bad" : "warn"),
      el("span.whole.hint", [size && area(size), detail].filter(Boolean).join(": ")),
    );
    if (feature.geometry) node.onclick = () => (markCurrent(panel, node), goTo(feature));
    return el("li", node);
  };
  const rest = total > features.length ? ` The largest ${features.length} are here; geosip check has them all.` : "";
  fill(
    panel,
    el("p.hint", total ? `${total.toLocaleString("en")} found.${rest}` : "No overlaps, gaps or other faults."),
    moveWithArrows(el("ul.list", features.map(row))),
  );
}
