"use strict";
// The table of ships, a page at a time.

const PAGE = 25;
function outcome(ship) {
  if (ship.reason) return `${ship.required ? "Required, but missed" : "Left out"}: ${ship.reason}`;
  const chance = ship.chance === undefined ? "" : `, ${Math.round(100 * ship.chance)}% likely`;
  return `${isDone(ship.start) ? "Inspected by" : "Planned for"} ${shift.drones[ship.drone].id}${chance}`;
}
const columns = [
  { title: "Ship", key: (ship) => ship.id },
  { title: "Name", key: (ship) => ship.name },
  { title: "Type", key: (ship) => ship.type },
  { title: "Weight", key: (ship) => ship.weight, show: short },
  { title: "Why", key: (ship) => ship.why ?? (ship.required && "required"), optional: true },
  { title: clockName, key: (ship) => ship.start, show: clock },
  { title: "Outcome", key: outcome },
].filter((column, k) => k === 0 || (k > 2 && !column.optional) || shift.ships.some((ship) => column.key(ship)));
const listing = { column: columns.at(-2), rising: true, first: 0, ships: [] };
const collator = new Intl.Collator(undefined, { numeric: true });

function listShips() {
  const words = byId("search").value.toLowerCase().split(/\s+/), { key } = listing.column;
  const matches = (ship) => {
    const text = [ship.id, ship.name, ship.type, outcome(ship)].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  listing.ships = shift.ships.filter(matches).sort((one, other) => {
    const [a, b] = [key(one), key(other)];
    if (a === undefined || b === undefined) return (a === undefined) - (b === undefined);
    return (typeof a === "number" ? a - b : collator.compare(a, b)) * (listing.rising ? 1 : -1);
  });
  for (const column of columns) {
    column.heading.ariaSort = column !== listing.column ? "none" : listing.rising ? "ascending" : "descending";
  }
  showPage(0);
}

function shipRow(ship) {
  const cells = columns.map(({ key, show = String }) => (key(ship) === undefined ? "" : show(key(ship))));
  cells[0] = element("button", { type: "button" }, cells[0]);
  const row = element("tr", { onclick: () => selectShip(ship), ship }, ...cells.map((cell) => element("td", {}, cell)));
  row.classList.toggle("selected", ship === state.ship);
  row.classList.toggle("missed", Boolean(ship.required && ship.reason));
  return row;
}

function showPage(first) {
  const shown = listing.ships.slice((listing.first = first), first + PAGE), count = listing.ships.length;
  byId("ships").tBodies[0].replaceChildren(...shown.map(shipRow));
  byId("count").textContent = count ? `${first + 1} to ${first + shown.length} of ${count}` : "No ship matches";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= count;
}

for (const column of columns) {
  const sort = () => {
    Object.assign(listing, { column, rising: column !== listing.column || !listing.rising });
    listShips();
  };
  column.heading = element("th", { scope: "col" }, element("button", { type: "button", onclick: sort }, column.title));
  byId("ships").tHead.rows[0].append(column.heading);
}
byId("search").oninput = listShips;
byId("previous").onclick = () => showPage(listing.first - PAGE);
byId("next").onclick = () => showPage(listing.first + PAGE);
listShips();
watchers.push((changes) => {
  if (!("ship" in changes)) return;
  const index = listing.ships.indexOf(state.ship), first = index - (index % PAGE);
  if (index >= 0 && first !== listing.first) showPage(first);
  for (const row of byId("ships").tBodies[0].rows) row.classList.toggle("selected", row.ship === state.ship);
});
