"use strict";
// The map. Leaflet holds the chart, the stations and the drones, in nautical miles. Ships can number many thousands,
// so they and the routes are painted on canvases.

const [west, south, east, north] = shift.view;
byId("map").style.aspectRatio = Math.max(0.8, (east - west) / (north - south));
const map = L.map("map", {
  crs: L.CRS.Simple, minZoom: -8, maxZoom: 12, zoomSnap: 0.1, zoomAnimation: false, attributionControl: false,
}).fitBounds([[south, west], [north, east]]);
const crowding = Math.min(1, (150 / Math.max(1, shift.ships.length)) ** 0.35);
const flyers = new Map();
const boats = new Map();

function addChart() {
  const points = (flat) => Array.from({ length: flat.length / 2 }, (_, k) => [flat[2 * k + 1], flat[2 * k]]);
  const style = (className) => ({ className, interactive: false });
  for (const [land, ring] of shift.earth?.shores ?? []) L.polygon(points(ring), style(land ? "land" : "lake")).addTo(map);
  for (const ring of shift.area) L.polyline(points(ring), style("border")).addTo(map);
  for (const [name, land, rings, active] of shift.zones) {
    const zone = L.polygon(rings.map(points), { className: land ? "zone ashore" : "zone", interactive: !land }).addTo(map);
    zone.bindTooltip(element("span", {}, name), { sticky: true });
    const isClosed = () => active.some(([from, to]) => from <= state.time && state.time < to);
    if (active) watchers.push(() => (zone.getElement().style.display = isClosed() ? "" : "none"));
  }
  for (const { id, track, boat } of shift.stations) {
    const [, x, y] = track, icon = L.divIcon({ className: "pad", iconSize: [10, 10], html: element("span", {}, id) });
    const marker = L.marker([y, x], { icon, interactive: false, keyboard: false }).addTo(map);
    if (boat) boats.set(id, marker);
    if (boat) L.polyline(points(track.filter((_, k) => k % 3)), style("patrol")).addTo(map);
    else L.circle([y, x], { radius: shift.reach, ...style("reach") }).addTo(map);
  }
  for (const drone of shift.drones) {
    const icon = L.divIcon({ className: "flyer", iconSize: [14, 14], html: element("span", {}, drone.id) });
    const marker = L.marker([0, 0], { icon, keyboard: false, zIndexOffset: 500 }).addTo(map);
    marker.on("click", () => selectDrone(drone)).getElement().style.setProperty("--colour", drone.colour);
    flyers.set(drone, marker);
  }
}

function addNote(position, className) {
  const note = element("div", { className });
  Object.assign(L.control({ position }), { onAdd: () => note }).addTo(map);
  return note;
}

const scaleBar = addNote("bottomleft", "note scale");
const pointer = addNote("bottomright", "note");
const windNote = shift.wind && addNote("topright", "note wind");
const [backdrop, foreground] = [0, 1].map(() => map.createPane("painted").appendChild(element("canvas")));
[backdrop, foreground].forEach((canvas) => (canvas.parentNode.style.zIndex = 450));

// Clears a canvas, and gives its pen and the way from miles to its pixels.
function prepare(canvas) {
  const size = map.getSize(), ratio = devicePixelRatio, pixels = 2 ** map.getZoom();
  const corner = map.containerPointToLatLng([0, 0]), theme = getComputedStyle(document.documentElement);
  L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
  Object.assign(canvas, { width: size.x * ratio, height: size.y * ratio });
  Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.lineJoin = "round";
  const at = (x, y) => [(x - corner.lng) * pixels, (corner.lat - y) * pixels];
  function stroke(paths, colour, width, opacity, stride = 3) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    for (const path of paths) {
      pen.beginPath();
      for (let k = stride - 2; k < path.length; k += stride) pen.lineTo(...at(path[k], path[k + 1]));
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }
  return { pen, at, stroke, size, pixels, tint: (name) => theme.getPropertyValue(name) };
}

function paintGraticule({ pen, at, stroke, size, tint }) {
  Object.assign(pen, { fillStyle: tint("--soft"), font: "11px system-ui, sans-serif", textAlign: "right" });
  for (const [label, parallel, line] of shift.earth?.lines ?? []) {
    stroke([line], tint("--track"), 0.5, 0.4, 2);
    for (let k = 2; k < line.length; k += 2) {
      const [a, b] = [at(line[k - 2], line[k - 1]), at(line[k], line[k + 1])];
      const share = parallel ? (size.x - a[0]) / (b[0] - a[0]) : a[1] / (a[1] - b[1]);
      const [x, y] = [0, 1].map((axis) => a[axis] + share * (b[axis] - a[axis]));
      const clear = parallel ? y > 30 && y < size.y - 36 : x > 100;
      if (share >= 0 && share < 1 && clear) pen.fillText(label, x - 4, parallel ? y - 3 : 13);
    }
  }
}

function paintBackdrop() {
  const canvas = prepare(backdrop), { stroke, pixels, tint } = canvas;
  paintGraticule(canvas);
  if (byId("tracks").checked) stroke(shift.ships.flatMap((ship) => ship.tracks), tint("--track"), 0.8, 0.35 * crowding ** 2);
  for (const drone of shift.drones) {
    const chosen = drone === state.drone, paths = drone.sorties.map((sortie) => sortie.path);
    if (chosen || byId("routes").checked) stroke(paths, drone.colour, 1.2, chosen ? 0.8 : state.drone ? 0.15 : 0.45);
  }
  if (state.ship) stroke(state.ship.tracks, tint("--ink"), 1.5, 0.9);
  const power = 10 ** Math.floor(Math.log10(130 / pixels));
  const miles = [5, 2, 1].map((k) => k * power).find((length) => length * pixels <= 130);
  scaleBar.textContent = `${+miles.toPrecision(1)} nm`;
  scaleBar.style.width = `${miles * pixels}px`;
  byId("map").classList.toggle("far", shift.drones.length > 12 && shift.reach * pixels < 160);
}

function paintShips({ pen, at, pixels, tint }) {
  const radius = Math.min(5, Math.max(1.6, (crowding * pixels * (east - west)) / 110)), grey = tint("--track");
  pen.lineWidth = radius > 3 ? 1.5 : 1;
  for (const ship of shift.ships) {
    const place = shipAt(ship, state.time), drone = shift.drones[ship.drone];
    if (!place) continue;
    const [x, y] = at(place.x, place.y);
    pen.globalAlpha = state.drone && drone !== state.drone && ship !== state.ship ? 0.3 : 1;
    pen.fillStyle = pen.strokeStyle = drone?.colour ?? grey;
    if (ship.required && !drone) {
      pen.strokeStyle = pen.fillStyle = tint("--alarm");
      pen.beginPath();
      pen.arc(x, y, radius + 4, 0, 7);
      pen.stroke();
    }
    pen.beginPath();
    if (drone) [[-1, 0], [0, 1], [1, 0], [0, -1]].forEach(([dx, dy]) => pen.lineTo(x + dx * radius, y + dy * radius));
    else pen.arc(x, y, radius * 0.6, 0, 7);
    pen.closePath();
    if (drone) pen.stroke();
    if (!drone || ship.start <= state.time) pen.fill();
  }
  const chosen = state.ship && shipAt(state.ship, state.time);
  if (!chosen) return;
  Object.assign(pen, { globalAlpha: 1, strokeStyle: tint("--ink"), lineWidth: 2 });
  pen.beginPath();
  pen.arc(...at(chosen.x, chosen.y), 13, 0, 7);
  pen.stroke();
}

function showWind() {
  const { x: east, y: north } = along(shift.wind, state.time), toward = (Math.atan2(east, north) * 180) / Math.PI;
  const from = String(Math.round(toward + 180) % 360).padStart(3, "0");
  const arrow = element("b", { style: `rotate: ${toward}deg`, ariaHidden: true }, "↑");
  windNote.replaceChildren(arrow, `Wind ${Math.round(Math.hypot(east, north))} kn from ${from}°`);
}

function paintForeground() {
  const canvas = prepare(foreground);
  if (windNote) showWind();
  for (const [id, marker] of boats) {
    const { x, y } = stationAt(id, state.time);
    marker.setLatLng([y, x]);
  }
  for (const [drone, marker] of flyers) {
    const { x, y, sortie, piece } = droneAt(drone, state.time);
    marker.setLatLng([y, x]).getElement().classList.toggle("parked", !sortie);
    marker.getElement().classList.toggle("selected", drone === state.drone);
    const opacity = state.drone && drone !== state.drone ? 0.25 : 1;
    if (sortie) canvas.stroke([[0, x, y, ...sortie.path.slice(3 * piece + 3)]], drone.colour, 1 + 1.5 * crowding, opacity);
  }
  paintShips(canvas);
}

function paintMap() {
  paintBackdrop();
  paintForeground();
}

function showPosition({ lat: y, lng: x }) {
  pointer.textContent = `x ${x.toFixed(1)}, y ${y.toFixed(1)} nm`;
  if (!shift.earth) return;
  const { box, size, lat, lon } = shift.earth;
  const [column, row] = [(x - box[0]) / (box[2] - box[0]), (y - box[1]) / (box[3] - box[1])].map((k) => k * (size - 1));
  if (Math.min(column, row) < 0 || Math.max(column, row) >= size - 1) return;
  const k = Math.floor(row) * size + Math.floor(column), mix = (a, b, share) => a + (share % 1) * (b - a);
  const read = (grid) => mix(mix(grid[k], grid[k + 1], column), mix(grid[k + size], grid[k + size + 1], column), row);
  pointer.textContent = degrees(read(lat), read(lon), 3);
}

function selectNearest(event) {
  let [nearest, least] = [null, 16 / 2 ** map.getZoom()];
  for (const ship of shift.ships) {
    const place = shipAt(ship, state.time);
    const miles = place ? Math.hypot(place.x - event.latlng.lng, place.y - event.latlng.lat) : Infinity;
    if (miles < least) [nearest, least] = [ship, miles];
  }
  showPosition(event.latlng);
  if (nearest) selectShip(nearest);
  else update({ ship: null, drone: null });
}

addChart();
showPosition(map.getCenter());
byId("tracks").checked = shift.ships.length <= 500;
byId("routes").checked = shift.drones.length <= 4;
byId("tracks").onchange = byId("routes").onchange = paintBackdrop;
map.on("move resize", paintMap).on("click", selectNearest).on("mousemove", (event) => showPosition(event.latlng));
watchers.push((changes) => {
  const place = changes.ship && shipAt(changes.ship, state.time);
  if (place) map.panInside([place.y, place.x], { padding: [30, 30], animate: false });
  if ("drone" in changes) paintBackdrop();
  paintForeground();
});
