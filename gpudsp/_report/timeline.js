"use strict";
// A strip for each drone: what it does, and its battery.

function draw(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  return made;
}

function strip(drone) {
  const shapes = { b: "", f: "", h: "", i: "", s: "", start: "" };
  const bar = (from, to, half) => `M${from} ${12 - half}H${to}v${2 * half}H${from}z`;
  for (const sortie of drone.sorties) {
    const { path, phases } = sortie, [launch, land] = [path[0], path.at(-3)];
    [...phases].forEach((kind, k) => (shapes[kind] += bar(path[3 * k], path[3 * k + 3], { f: 5, h: 1.5, i: 10 }[kind])));
    if (sortie !== drone.sorties.at(-1)) shapes.s += bar(land, land + drone.swap_min, 2.5);
    shapes.b += `M${launch} 36v-12L${land} ${24 + (12 * (land - launch)) / drone.endurance_min}V36z`;
  }
  for (const [, kind, minute] of drone.events) if (kind === "inspect") shapes.start += `M${minute} 2v20`;
  const svg = draw("svg", { viewBox: `0 0 ${shift.horizon || 1} 36`, preserveAspectRatio: "none", "aria-hidden": true });
  for (const [kind, d] of Object.entries(shapes)) {
    svg.append(draw("path", { d, class: kind === "start" && !shapes.i ? "start alone" : kind }));
  }
  const made = element("div", { className: "strip" }, svg);
  made.style.setProperty("--colour", drone.colour);
  return made;
}

function addLane(drone) {
  const [band, doing] = [strip(drone), element("span", { className: "doing" })];
  const button = element("button", { type: "button", onclick: () => selectDrone(drone), title: droneLabel(drone) }, drone.id);
  if (drone.type) button.append(element("small", {}, drone.type));
  const lane = byId("timeline").appendChild(element("div", { className: "lane" }, button, band, doing));
  lane.style.setProperty("--colour", drone.colour);
  band.onclick = (event) => {
    const { left, width } = band.getBoundingClientRect();
    const time = ((event.clientX - left) / width) * shift.horizon, near = (3 * shift.horizon) / width;
    const last = drone.events.findLast(([, , minute]) => minute <= time + near);
    const inspecting = last?.[1] === "inspect" && (time - last[2] < near || drone.events.some((e) => e[1] === "leave"));
    if (inspecting) selectShip(shipById.get(last[5]));
    else update({ ship: null, drone, time: Math.round(time / shift.step) * shift.step });
  };
  watchers.push((changes) => {
    const now = droneAt(drone, state.time);
    doing.textContent = now.doing + (now.sortie ? `, \n${Math.round(now.battery)} min of battery` : "");
    if (!("drone" in changes)) return;
    lane.classList.toggle("selected", drone === state.drone);
    button.setAttribute("aria-pressed", drone === state.drone);
    const list = byId("timeline"), top = lane.offsetTop - list.offsetTop;
    if (drone === state.drone && (top < list.scrollTop || top > list.scrollTop + list.clientHeight - 30)) list.scrollTop = top;
  });
}

// A station's stock is minute, count, minute, count and so on.
function addStock([station, type, counts]) {
  const steps = Array.from({ length: counts.length / 2 }, (_, k) => counts.slice(2 * k, 2 * k + 2));
  const most = Math.max(1, ...steps.map(([, count]) => count)), now = element("span", { className: "doing" });
  const svg = draw("svg", { viewBox: `0 0 ${shift.horizon || 1} 36`, preserveAspectRatio: "none", "aria-hidden": true });
  const outline = steps.map(([minute, count]) => `H${minute}V${35 - (30 * count) / most}`).join("");
  svg.append(draw("path", { d: `M0 36${outline}H${shift.horizon}V36z`, class: "stock" }));
  const name = element("span", {}, station, element("small", {}, type ?? ""));
  byId("stocks").append(element("div", { className: "lane" }, name, element("div", { className: "strip" }, svg), now));
  watchers.push(() => (now.textContent = `${steps.findLast(([minute]) => minute <= state.time)[1]} charged`));
}

function drawAxis() {
  const most = Math.max(2, byId("axis").clientWidth / 75);
  const spacing = [1, 5, 10, 15, 30, 60, 120, 180, 360, 720].find((k) => shift.horizon / k <= most) ?? shift.horizon / 4;
  const ticks = Array.from({ length: Math.ceil(shift.horizon / spacing) }, (_, k) => k * spacing);
  byId("axis").replaceChildren(
    ...ticks.map((minute) => element("span", { style: `left: ${(100 * minute) / shift.horizon}%` }, clock(minute))),
  );
}

shift.drones.forEach(addLane);
shift.stocks.forEach(addStock);
drawAxis();
addEventListener("resize", drawAxis);
watchers.push(() => byId("timeline").parentNode.style.setProperty("--now", `${(100 * state.time) / (shift.horizon || 1)}%`));
