// The map: boundaries on one canvas, and what is chosen on another. It has no tiles.

import { ask } from "./api.js";
import { byId, el, setText } from "./dom.js";

const FILLS = ["#6aa9d8", "#7cc29a", "#e2b866", "#b195d6", "#e39784", "#69c2c4", "#b3bd6e"];
const MAX_LABELS = 60;
const MIN_LABELLED_PIXELS = 90;

const palette = getComputedStyle(document.body);
const colour = (name) => palette.getPropertyValue(name);
const note = (text) => setText(byId("map-note"), text);
const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;

const map = L.map("map", {
  renderer: L.canvas({ padding: 0.4 }),
  attributionControl: false,
  doubleClickZoom: false,
  zoomAnimation: !calm,
  zoomSnap: 0.25,
  minZoom: 1,
  maxZoom: 20,
}).setView([20, 0], 2);
L.control.scale().addTo(map);
map.createPane("chosen").style.cssText = "z-index: 450; pointer-events: none";
const above = { renderer: L.canvas({ pane: "chosen", padding: 0.4 }), interactive: false, smoothFactor: 0.2 };
const [labels, findings, chosen] = [1, 2, 3].map(() => L.featureGroup().addTo(map));

let boundaries = L.featureGroup();
let current = { key: null, index: null, caption: "", ready: null };

/** Calls back with a latitude and a longitude, on a click or on Enter. */
export function onPick(pick) {
  const at = (position) => pick(position.wrap().lat, position.wrap().lng);
  map.on("click", (event) => at(event.latlng));
  byId("map").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target === event.currentTarget) at(map.getCenter());
  });
}

/** Draws a map of the proxy's, unless it is there already. `loaded` tells reloads apart. */
export function showBoundaries(index, loaded) {
  const key = `${index} ${loaded}`;
  if (key !== current.key) {
    current = { key, index, caption: "Drawing the boundaries…" };
    note(current.caption);
    findings.clearLayers();
    current.ready = draw(current);
  }
  return current.ready;
}

async function draw(wanted) {
  try {
    const collection = await ask(`maps/${wanted.index}/boundaries`);
    if (wanted !== current) return;
    const isFirst = boundaries.getLayers().length === 0;
    boundaries.remove();
    boundaries = L.geoJSON(collection, { style: styleOf })
      .on("mouseover", ({ propagatedFrom }) => note(describe(propagatedFrom.feature.properties)))
      .on("mouseout", () => note(current.caption));
    const drawn = boundaries.getLayers().length;
    const civic = collection.features.length - drawn;
    const extent = drawn > 0 && mainExtent(boundaries.getLayers());
    if (extent && (isFirst || !map.getBounds().intersects(extent))) moveTo(extent, 18);
    boundaries.addTo(map);
    label();
    wanted.caption = `Boundaries: ${drawn.toLocaleString("en")}${civic ? `, and ${civic} by address only` : ""}`;
  } catch (error) {
    Object.assign(wanted, { key: null, caption: `No map: ${error.message}` });
  }
  note(current.caption);
}

function styleOf({ properties: { index, uris, effective, expires } }) {
  const now = Date.now();
  const idle = !uris.length || Date.parse(effective) > now || Date.parse(expires) <= now;
  return {
    color: colour("--border"),
    weight: 0.7,
    dashArray: idle ? "4 4" : null,
    fillColor: FILLS[index % FILLS.length],
    fillOpacity: idle ? 0 : 0.24,
  };
}

const describe = ({ id, name, uris }) => `${name ?? id}: ${uris[0] ?? "no target"}`;

/** All of them, unless far-off islands would make that half the world. */
function mainExtent(layers) {
  const whole = L.featureGroup(layers).getBounds();
  if (whole.getEast() - whole.getWest() < 120 || layers.length < 50) return whole;
  const centres = layers.map((layer) => layer.getBounds().getCenter());
  const cut = (axis, part) => centres.map((c) => c[axis]).sort((a, b) => a - b)[Math.floor(part * centres.length)];
  const corner = (part) => [cut("lat", part), cut("lng", part)];
  return L.latLngBounds(corner(0.04), corner(0.96)).pad(0.17);
}

/** Names the boundaries that are large enough on the screen. */
function label() {
  labels.clearLayers();
  const view = map.getBounds();
  const width = (bounds) => map.project(bounds.getNorthEast()).x - map.project(bounds.getSouthWest()).x;
  const fits = (layer) => {
    const bounds = layer.getBounds();
    return view.contains(bounds.getCenter()) && width(bounds) > MIN_LABELLED_PIXELS;
  };
  for (const layer of boundaries.getLayers().filter(fits).slice(0, MAX_LABELS)) {
    const { name, id } = layer.feature.properties;
    const icon = L.divIcon({ className: "map-label", iconSize: [0, 0], html: el("span.line", name ?? id) });
    L.marker(layer.getCenter(), { icon, interactive: false, keyboard: false }).addTo(labels);
  }
}
map.on("moveend", label);

const polygon = (coordinates, style) => L.polygon(L.GeoJSON.coordsToLatLngs(coordinates, 2), { ...above, ...style });
const dot = ([lon, lat], fillColor) =>
  L.circleMarker([lat, lon], { ...above, radius: 5, color: "#fff", weight: 2, fillColor, fillOpacity: 1 });

/** Draws a location over its candidates, or with null takes it away. */
export function showLocation(location, mayMove) {
  chosen.clearLayers();
  if (!location) return;
  location.candidates.forEach(({ polygons }, rank) => {
    const style = rank === 0
      ? { color: colour("--accent"), weight: 2.5, fillColor: "#2dd4bf", fillOpacity: 0.38 }
      : { color: colour("--border"), weight: 1.8, fillOpacity: 0.06 };
    if (polygons?.length) polygon(polygons, style).addTo(chosen).bringToBack();
  });
  const color = colour("--shape");
  if (location.polygons.length) polygon(location.polygons, { color, weight: 2, fillOpacity: 0.22 }).addTo(chosen);
  if (location.center) dot(location.center, color).addTo(chosen);
  if (mayMove && chosen.getLayers().length) {
    const bounds = chosen.getBounds();
    // A candidate that straddles the antimeridian would bring the whole world into view.
    const [lon, lat] = location.center ?? [];
    if (bounds.getEast() - bounds.getWest() > 180 && location.center) map.setView([lat, lon], 6, { animate: false });
    else moveTo(bounds, location.candidates.length ? 16 : map.getZoom());
  }
}

/** Draws overlaps, gaps and the like. It returns a function that goes to one of them. */
export function showFindings(features) {
  findings.clearLayers();
  const shapes = new Map();
  for (const feature of features.filter((feature) => feature.geometry)) {
    const { kind, lon, lat } = feature.properties;
    const color = colour(kind === "gap" ? "--bad" : "--warn");
    const parts = lat === null ? [] : [dot([lon, lat], color)];
    if (feature.geometry.type === "MultiPolygon") {
      parts.unshift(polygon(feature.geometry.coordinates, { color, weight: 1.5, fillOpacity: 0.45 }));
    }
    shapes.set(feature, L.featureGroup(parts).addTo(findings));
  }
  return (feature) => moveTo(shapes.get(feature).getBounds(), feature.geometry.type === "Point" ? 11 : 18);
}

function moveTo(bounds, maxZoom) {
  map.fitBounds(bounds, { animate: false, maxZoom, padding: [40, 40] });
}
