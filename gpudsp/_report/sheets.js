"use strict";
// A printed sheet for each drone. They are made only when needed, since a large fleet's have many thousand rows.

const EVENTS = { launch: "Launch", inspect: "Inspect", leave: "Leave", missed: "Missed", turn: "Turn", land: "Land" };

function sheet(drone) {
  const row = (tag, cells, className = "") => element("tr", { className }, ...cells.map((cell) => element(tag, {}, cell)));
  const rows = drone.events.map(([sortie, kind, minute, x, y, who, battery, course, taken]) => {
    const ship = kind !== "launch" && kind !== "land" && shipById.get(who);
    const place = shift.earth ? degrees(y, x, 4) : `${x.toFixed(2)}, ${y.toFixed(2)}`;
    const onward = course ? `${String(course[0]).padStart(3, "0")}°, ${course[2]} kn` : "";
    const whom = ship ? shipLabel(ship) : (who ?? "") + (taken ? `, with battery ${taken}` : "");
    return row("td", [sortie, clock(minute), EVENTS[kind] + (isDone(minute) ? " (done)" : ""), whom, place, onward, short(battery)], kind);
  });
  const titles = ["Sortie", clockName, "Event", "Ship or station", "Position", "Heading, ground speed", "Battery, min"];
  const day = shift.earth ? `${localTime(0).slice(0, 10)}. ` : "";
  return element(
    "section", { className: "sheet" },
    element("h1", {}, `${droneLabel(drone)}: ${shift.instance}`),
    element("p", {}, `${day}Starts at ${drone.station}, and flies ${drone.sorties.length} sorties.`),
    strip(drone),
    element("table", {}, element("thead", {}, row("th", titles)), element("tbody", {}, ...rows)),
    element("small", {}, "Positions are predicted meeting points. Airspace and weather are the pilot's to check."),
  );
}

function makeSheets() {
  if (!byId("sheets").children.length) byId("sheets").append(...shift.drones.map(sheet));
}

addEventListener("beforeprint", makeSheets);
matchMedia("print").addEventListener("change", makeSheets);
byId("print").onclick = () => print();
