// The live page. The address's fragment holds the view and the token, as in #drone=D1&token=..., so neither is sent.
"use strict";

const $ = (id) => document.getElementById(id);
const chosen = (key) => new URLSearchParams(location.hash.slice(1)).get(key);
const cards = new Map();
let chart = null;

function request(path, options = {}) {
  const headers = chosen("token") ? { Authorization: `Bearer ${chosen("token")}` } : {};
  return fetch(`api/${path}`, { ...options, headers, signal: AbortSignal.timeout(12000) });
}

async function json(path, options) {
  const response = await request(path, options);
  const content = await response.json();
  if (!response.ok) throw new Error(content.error);
  return content;
}

function element(tag, text, attributes = {}, svg = false) {
  const made = svg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  made.textContent = text;
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const line = (points) => `M${points.map(([x, y]) => `${x} ${-y}`).join("L")}`;
const path = (d, attributes) => element("path", "", { d, fill: "none", ...attributes }, true);

function drawChart() {
  const [west, south, east, north] = chart.view;
  $("map").setAttribute("viewBox", `${west} ${-north} ${east - west} ${north - south}`);
  $("shores").replaceChildren(...chart.shores.map(([land, ring]) => path(line(ring), { fill: land ? "#e4dfcf" : "#e9f2fa" })));
  $("credit").textContent = chart.credit;
}

function drawMap(state) {
  const unit = (chart.view[3] - chart.view[1]) / 60;
  const dot = (x, y, size, fill) => element("circle", "", { cx: x, cy: -y, r: size * unit, fill }, true);
  const label = (x, y, text, below) => element("text", text, { x: x + unit, y: -y + (below ? 1.6 : -0.8) * unit, "font-size": 1.2 * unit }, true);
  const targets = new Set(state.drones.map((drone) => drone.ship));
  const shapes = state.zones.map((rings) => path(rings.map(line).join("Z"), { fill: "#b3261e33", "fill-rule": "evenodd" }));
  for (const [id, name, x, y, east, north, urgent] of state.ships) {
    const mark = dot(x, y, targets.has(id) || urgent ? 0.45 : 0.28, urgent ? "#b3261e" : "#456");
    mark.append(element("title", name, {}, true));
    shapes.push(path(line([[x, y], [x + east, y + north]]), { stroke: "#456" }), mark);
    if (targets.has(id)) shapes.push(label(x, y, name.replace(/ \(\d+\)$/, ""), true));
  }
  for (const [name, x, y] of state.stations) shapes.push(dot(x, y, 0.5, "#15202b"), label(x, y, name, true));
  for (const { trail, route, place, colour, id } of state.drones) {
    if (trail) shapes.push(path(line(trail), { stroke: colour, "stroke-width": 2.5 }));
    if (route) shapes.push(path(line(route), { stroke: colour, "stroke-width": 2, "stroke-dasharray": "6 5" }));
    shapes.push(dot(...place, 0.7, colour), label(...place, id));
  }
  $("moving").replaceChildren(...shapes);
}

async function send(event) {
  try {
    await json("events", { method: "POST", body: JSON.stringify(event) });
    $("answer").textContent = `Recorded: ${event.kind}.`;
    return true;
  } catch (error) {
    $("answer").textContent = `Not confirmed: ${error.message}.`;
    return false;
  }
}

async function download(drone) {
  const response = await request(`missions/${drone}.plan`);
  if (!response.ok) $("answer").textContent = (await response.json()).error;
  else element("a", "", { href: URL.createObjectURL(await response.blob()), download: `${drone}.plan` }).click();
}

async function tap(card, kind) {
  const { id, ship } = card.drone;
  const input = card.querySelector("input");
  const event = { kind, drone: id };
  if (kind === "mission") return download(id);
  if (kind === "grounded" && !confirm(`${id} will get no more orders in this shift.`)) return;
  // The ship on the card is named, since the order may have changed by the time the event arrives.
  if (["met", "inspected", "missed"].includes(kind)) event.ship = ship;
  if (kind === "inspected" && input.value.trim()) {
    const reading = Number(input.value.replace(",", "."));
    event.reading = Number.isFinite(reading) ? reading : input.value;
  }
  if ((await send(event)) && kind === "inspected") input.value = "";
}

function showCard(drone, pilot) {
  if (!cards.has(drone.id)) {
    const made = $("card").content.firstElementChild.cloneNode(true);
    made.style.borderColor = drone.colour;
    made.addEventListener("click", ({ target }) => target.dataset.kind && tap(made, target.dataset.kind));
    $("cards").append(made);
    cards.set(drone.id, made);
  }
  const card = Object.assign(cards.get(drone.id), { drone, hidden: Boolean(pilot) && pilot !== drone.id });
  const given = (value, text) => (value === undefined || value === null ? "" : text);
  const shown = {
    id: drone.id,
    order: drone.order,
    name: drone.name ?? drone.ship ?? "",
    about: given(drone.ship, `MMSI ${drone.ship}`) + given(drone.chance, `, ${Math.round(100 * drone.chance)}% likely`),
    bearing: given(drone.bearing, `${String(drone.bearing).padStart(3, "0")}°`),
    range: given(drone.range_nm, `${drone.range_nm} nm`),
    due: drone.due ?? "",
    turn: drone.turn_home ?? "",
    battery: given(drone.battery_min, `${drone.battery_min} min`),
  };
  for (const field of card.querySelectorAll("[data-show]"))
    field.textContent = shown[field.dataset.show] || (field.tagName === "DD" ? "–" : "");
  const atShip = drone.airborne && drone.ship;
  const possible = { launched: !drone.airborne, met: atShip && !drone.at_ship, inspected: atShip, missed: atShip };
  Object.assign(possible, { landed: drone.airborne, grounded: !drone.grounded, mission: drone.route });
  for (const button of card.querySelectorAll("button")) button.disabled = !possible[button.dataset.kind];
}

function showViews(state, pilot) {
  if ($("views").dataset.hash === location.hash) return;
  $("views").dataset.hash = location.hash;
  const links = ["", ...state.drones.map((drone) => drone.id)].map((drone) => {
    const keys = new URLSearchParams(Object.entries({ drone, token: chosen("token") }).filter(([, value]) => value));
    return element("a", drone || "Lead", { href: `#${keys}`, ...(drone === (pilot ?? "") && { "aria-current": "page" }) });
  });
  $("views").replaceChildren(...links);
}

function show(state) {
  const pilot = chosen("drone");
  const { expected } = state;
  document.body.classList.toggle("pilot", Boolean(pilot));
  $("name").textContent = state.name;
  $("time").textContent = `${state.time}, ${state.over ? "ended" : "until"} ${state.ends}`;
  $("score").textContent =
    `${state.inspected} inspected, ${state.planned} planned, score ${Number(state.score.toFixed(2))}` +
    (expected ? `, expect ${expected.low.toFixed(0)} to ${expected.high.toFixed(0)} by the end` : "");
  showAlarms(state.alarms.map((alarm) => alarm.text));
  showViews(state, pilot);
  state.drones.forEach((drone) => showCard(drone, pilot));
  if (pilot) return;
  $("news").replaceChildren(...state.news.map((item) => element("li", `${item.time} ${item.text}`)));
  if (!$("urgent").contains(document.activeElement))
    $("ships").replaceChildren(...state.ships.map(([value, name]) => element("option", name, { value })));
  drawMap(state);
}

function showAlarms(texts) {
  if ($("alarms").textContent !== texts.join("")) $("alarms").replaceChildren(...texts.map((text) => element("li", text)));
}

async function refresh() {
  try {
    if (!chart) {
      chart = await json("chart");
      drawChart();
    }
    show(await json("state"));
  } catch (error) {
    showAlarms([`No contact with the server, so these orders are old: ${error.message}.`]);
  }
  setTimeout(refresh, 1000);
}

$("urgent").addEventListener("submit", async (submitted) => {
  submitted.preventDefault();
  if (await send({ kind: "urgent", ship: $("urgent").elements.ship.value.trim() })) $("urgent").reset();
});
refresh();
