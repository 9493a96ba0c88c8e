"use strict";
// The plan's data, where things are at a time, and what the reader has selected.

const shift = JSON.parse(document.getElementById("data").textContent);
const shipById = new Map(shift.ships.map((ship) => [ship.id, ship]));
const stationById = new Map(shift.stations.map((station) => [station.id, station]));
const state = { time: 0, ship: null, drone: null };
const watchers = [];

function update(changes) {
  Object.assign(state, changes);
  watchers.forEach((watch) => watch(changes));
}

function selectShip(ship) {
  const present = ship.tracks.length === 0 || shipAt(ship, state.time);
  update({ ship, drone: shift.drones[ship.drone] ?? null, time: ship.start ?? (present ? state.time : ship.tracks[0][0]) });
}

function selectDrone(drone) {
  update({ ship: null, drone: state.drone === drone && !state.ship ? null : drone });
}

// Children are appended as nodes or text, so no name is ever read as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const byId = (id) => document.getElementById(id);
const shipLabel = (ship) => (ship.name ? `${ship.name} (${ship.id})` : ship.id);
const short = (number) => String(+number.toFixed(2));

const offsetAt = (minute) => shift.offsets.findLast(([since]) => since <= minute) ?? shift.offsets[0];
const localTime = (minute) => new Date(shift.start + Math.round((minute + offsetAt(minute)[1]) * 60) * 1000).toISOString();
const clockName = shift.earth ? offsetAt(0)[2] : "Minute";
// Whether an event at a minute has happened, and is not only planned.
const isDone = (minute) => shift.now !== null && minute <= shift.now + 1e-6;

function clock(minute) {
  if (!shift.earth) return short(minute);
  const time = localTime(minute);
  return time.slice(shift.horizon > 1440 ? 5 : 11, shift.step % 1 ? 19 : 16).replace("T", " ");
}

const when = (minute) => (shift.earth ? `${clock(minute)} ${offsetAt(minute)[2]}` : `minute ${clock(minute)}`);

// A path is minute, x, y, minute, x, y and so on. Gives the place and the index of the piece, or null.
function along(path, time) {
  if (time < path[0] - 1e-3 || time > path.at(-3) + 1e-3) return null;
  let k = 0;
  while (k + 6 < path.length && path[k + 3] <= time + 1e-6) k += 3;
  const share = Math.min(1, Math.max(0, (time - path[k]) / (path[k + 3] - path[k] || 1)));
  const between = (axis) => path[k + axis] + share * (path[k + 3 + axis] - path[k + axis]);
  return { x: between(1), y: between(2), piece: k / 3 };
}

function shipAt(ship, time) {
  for (const track of ship.tracks) {
    const place = along(track, time);
    if (place) return place;
  }
  return null;
}

const stationAt = (id, time) => along(stationById.get(id).track, Math.min(time, shift.horizon));
const droneLabel = (drone) => (drone.type ? `${drone.id} (${drone.type})` : drone.id);

function droneAt(drone, time) {
  const sortie = drone.sorties.findLast((flown) => flown.path[0] <= time + 1e-3);
  if (!sortie) return { ...stationAt(drone.station, time), doing: `At ${drone.station}` };
  const landed = sortie.path.at(-3);
  const place = along(sortie.path, time);
  if (!place) {
    const swapping = sortie !== drone.sorties.at(-1) && time < landed + drone.swap_min;
    return { ...stationAt(sortie.to, time), doing: `${swapping ? "Swap at" : "At"} ${sortie.to}` };
  }
  const goal = drone.events.find((event) => event[2] > time + 1e-6 && event[1] !== "launch" && event[1] !== "turn")?.[5];
  const name = time < landed ? (shipById.get(goal)?.name ?? goal) : sortie.to;
  const verb = { f: "Flying to", h: "Waiting for", i: "Inspecting" }[sortie.phases[place.piece]];
  const battery = drone.endurance_min - (time - sortie.path[0]);
  return { ...place, sortie, battery, doing: `${time < landed ? verb : "Landing at"} ${name}` };
}

function degrees(lat, lon, digits) {
  const east = ((((lon + 180) % 360) + 360) % 360) - 180;
  const part = (value, sides) => `${Math.abs(value).toFixed(digits)}°${sides[+(value < 0)]}`;
  return `${part(lat, "NS")} ${part(east, "EW")}`;
}
