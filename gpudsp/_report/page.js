"use strict";
// The clock, the theme, and the line that describes the selection.

const PLAY_SECONDS = 60;
const slider = Object.assign(byId("time"), { max: shift.horizon, step: shift.step });
let playing = 0;

function play(on) {
  cancelAnimationFrame(playing);
  byId("play").textContent = on ? "Pause" : "Play";
  if (on && state.time >= shift.horizon) update({ time: 0 });
  let before = performance.now();
  function frame(now) {
    update({ time: Math.min(shift.horizon, state.time + (Math.max(0, now - before) / 1000 / PLAY_SECONDS) * shift.horizon) });
    before = now;
    if (state.time < shift.horizon) playing = requestAnimationFrame(frame);
    else play(false);
  }
  playing = on ? requestAnimationFrame(frame) : 0;
}

function describe({ ship, drone }) {
  if (ship) return `${shipLabel(ship)}, weight ${short(ship.weight)}. ${outcome(ship)}${drone ? ` at ${when(ship.start)}` : ""}.`;
  if (!drone) return "Select a ship or a drone, on the map or below.";
  const ships = drone.events.filter(([, kind]) => kind === "inspect").length;
  return `${droneLabel(drone)} starts at ${drone.station}, and inspects ${ships} ships in ${drone.sorties.length} sorties.`;
}

function setTheme(dark) {
  document.documentElement.classList.toggle("dark", dark);
  byId("theme").textContent = dark ? "Light theme" : "Dark theme";
  paintMap();
}

watchers.push((changes) => {
  slider.value = state.time;
  const shown = +slider.value;
  byId("clock").textContent = slider.ariaValueText = shift.earth ? `${when(shown)}, minute ${short(shown)}` : `Minute ${short(shown)}`;
  if (!("ship" in changes)) return;
  byId("selection").textContent = describe(state);
  if (changes.ship) play(false);
});
slider.oninput = () => update({ time: +slider.value });
byId("play").onclick = () => play(!playing);
byId("theme").onclick = () => setTheme(!document.documentElement.classList.contains("dark"));
addEventListener("keydown", (event) => event.key === "Escape" && update({ ship: null, drone: null }));
const darkPreferred = matchMedia("(prefers-color-scheme: dark)");
darkPreferred.addEventListener("change", () => setTheme(darkPreferred.matches));
setTheme(darkPreferred.matches);
update({ time: 0, ship: null, drone: null });
