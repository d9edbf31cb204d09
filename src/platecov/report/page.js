// The page: what needs attention, the table of plates, the chosen plate, the events and the network.

const content = JSON.parse(byId("content").textContent);
const details = new Map(JSON.parse(byId("details").textContent));
const events = new Map(JSON.parse(byId("event-details").textContent));
const rowOf = new Map(content.plates.map((row) => [row[0], row]));

const COLUMNS = ["Plate", "Station", "Calibration", "Event", "Points", "σ measuring [″]", "σ calibration [″]", "Notes"];
const TEXT_COLUMNS = 4, PAGE = 200;
// On a narrow screen, station, calibration, event and points stand only with the chosen plate.
const LAYOUT = { text_columns: TEXT_COLUMNS, minor_columns: [1, 2, 3, 4] };
const state = { column: null, sign: 1, shown: PAGE, chosen: null, event: null };

function unpacked([step, text], width) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const values = range(bytes.byteLength / 2).map((k) => step * bytes.getInt16(2 * k, true));
  return width ? range(values.length / width).map((k) => values.slice(k * width, (k + 1) * width)) : values;
}

const named = (kind) => new URLSearchParams(location.hash.slice(1)).get(kind);

function plateLink(id) {
  return rowOf.has(id) ? html("a", { href: `#plate=${encodeURIComponent(id)}` }, id) : html("b", {}, id);
}

function showAttention() {
  for (const { harm, title, advice, items, count } of content.attention) {
    const list = html("ul", {}, ...items.map(([id, text]) => html("li", {}, ...(id ? [plateLink(id), ": "] : []), text)));
    if (count > items.length) list.append(html("li", {}, `and ${count - items.length} more`));
    const summary = html("summary", {}, `${title} (${count.toLocaleString("en")})`);
    const isFirst = !byId("attention").children.length;
    const isOpen = harm !== "noted" ? count <= 5 || isFirst : count <= 5 && isFirst;
    byId("attention").append(html("details", isOpen ? { open: "", class: harm } : { class: harm }, summary, html("p", { class: "note" }, advice), list));
  }
  if (!content.attention.length) byId("attention").append("Nothing: no plate is left out, and there are no warnings.");
}

function showHeader() {
  const header = tableRow("th", COLUMNS.map((title) => html("button", { type: "button" }, title)), LAYOUT);
  [...header.children].forEach((cell, column) => cell.addEventListener("click", () => {
    state.sign = state.column === column ? -state.sign : column < TEXT_COLUMNS ? 1 : -1;
    state.column = column;
    for (const other of header.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", state.sign > 0 ? "ascending" : "descending");
    showRows();
  }));
  byId("plates").append(html("thead", {}, header), html("tbody"));
}

function showRows() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const rows = content.plates.filter((row) => {
    const text = row.slice(0, TEXT_COLUMNS).join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
  const { column, sign } = state;
  const compare = column < TEXT_COLUMNS ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
  if (column !== null) rows.sort((a, b) => sign * compare(a[column], b[column]));
  const shown = rows.slice(0, state.shown).map(([id, station, calibration, event, points, measuring, calibrating, notes]) => {
    const cells = [plateLink(id), station, calibration === id ? "its own" : calibration, event, points, measuring.toFixed(2), calibrating.toFixed(2), notes || ""];
    return filled(tableRow("td", cells, LAYOUT), id === state.chosen ? { class: "chosen" } : {}, []);
  });
  byId("plates").tBodies[0].replaceWith(html("tbody", {}, ...shown));
  byId("found").textContent = `${shown.length} of ${counted(rows.length, "plate")}. Choose a plate to draw it, or a heading to sort.`;
  byId("more").hidden = shown.length === rows.length;
}

function panelsOf(plate) {
  const count = plate.trail.length, blocks = unpacked(plate.blocks, 4), flat = unpacked(plate.factor);
  const rank = flat.length / (2 * count);
  const covariance = (i, k) => range(rank).reduce(
    (sum, j) => sum + flat[i * rank + j] * flat[k * rank + j],
    i >> 1 === k >> 1 ? blocks[i >> 1][2 * (i % 2) + (k % 2)] : 0);
  const panels = [trailFigure(plate.trail, plate.outside, covariance), correlationFigure(count, covariance), sharesFigure(plate.sigmas)];
  return plate.stars ? [...panels, starsFigure(...plate.stars.map((packed) => unpacked(packed, 2)))] : panels;
}

function marksOf({ residuals, tables }) {
  const panels = [...(residuals.length ? [marksFigure(residuals)] : []), ...tables.map((table) => textTable(table))];
  return [html("h3", {}, "Its marks and placements"), html("div", { class: "panels marks" }, ...panels)];
}

function showPlate() {
  state.chosen = rowOf.has(named("plate")) ? named("plate") : state.chosen ?? details.keys().next().value ?? content.plates[0][0];
  const [id, station, calibration, event, points, , , noteCount] = rowOf.get(state.chosen), plate = details.get(id);
  const labels = [`Station ${station}`, calibration !== id && `calibration ${calibration}`, event && `event ${event}`, counted(points, "point")];
  byId("plate").replaceChildren(html("h2", {}, `Plate ${id}`), html("p", {}, `${labels.filter(Boolean).join(", ")}.`));
  if (plate) {
    const notes = plate.notes.map(([harm, text]) => html("p", { class: `warning ${harm}` }, text));
    if (noteCount > notes.length) notes.push(html("p", { class: "note" }, `And ${noteCount - notes.length} more.`));
    byId("plate").append(...notes, propertyList(plate.camera));
    byId("plate").append(html("div", { class: "panels" }, ...panelsOf(plate)), ...(plate.marks ? marksOf(plate.marks) : []));
  } else {
    const command = html("code", {}, "platecov show DIR PLATE --plot plate.png");
    const lacking = noteCount ? `pictures and its ${counted(noteCount, "note")}` : "pictures";
    byId("plate").append(html("p", {}, `The report has no room for this plate's ${lacking}. For its pictures and warnings, run `, command));
  }
  showRows();
}

function showEvents(network) {
  const link = (name) => html("a", { href: `#event=${encodeURIComponent(name)}` }, name);
  const table = textTable(network.tables.events, link);
  byId("events").append(html("h2", {}, "Events"), html("p", {}, network.summary), table, html("div", { id: "event" }));
  byId("events").hidden = false;
  showEvent(network);
}

function showEvent(network) {
  const rows = network.tables.events.rows, asked = named("event");
  state.event = rows.some(([name]) => name === asked) ? asked : state.event ?? rows[0][0];
  [...byId("events").querySelector("tbody").children].forEach((row, k) => row.classList.toggle("chosen", rows[k][0] === state.event));
  byId("event").replaceChildren(html("h3", {}, `Event ${state.event}`));
  for (const path of document.querySelectorAll(".path")) path.classList.toggle("chosen", path.firstChild.textContent === state.event);
  const event = events.get(state.event);
  if (!event) return byId("event").append(html("p", {}, "The report has no room for this event's pictures."));
  const names = [...new Set(event.residuals.map(([name]) => name))], title = event.timed ? "time [s]" : "exposure";
  const series = event.residuals.map(([name, seconds, arcsec]) => [names.indexOf(name), unpacked(seconds), unpacked(arcsec, 2)]);
  const figures = [trackFigure(event.track, names, network), heightFigure(event.track, title, network.heights)];
  figures.push(...[0, 1].map((axis) => residualFigure(series, axis, title)));
  byId("event").append(propertyList(event.properties), legend(names), html("div", { class: "panels" }, ...figures));
}

function showNetwork(network) {
  const { stations, errors, components, chords } = network.tables, section = byId("network");
  section.hidden = false;
  const map = networkFigure(network, mapSize(section));
  section.append(html("h2", {}, "Network"), html("div", { class: "panels" }, map, textTable(stations)));
  for (const [title, table] of [["Clocks and noise", errors], ["Variance components", components], ["Chords", chords]])
    if (table?.rows.length) section.append(html("h3", {}, title), textTable(table));
}

function showMarks(table) {
  byId("marks").append(html("h2", {}, "Marks and placements"), textTable(table, plateLink));
  byId("marks").hidden = false;
}

function follow() {
  const isEvent = content.network && named("event") !== null;
  if (isEvent) showEvent(content.network);
  else showPlate();
  byId(isEvent ? "event" : "plate").scrollIntoView({ block: "nearest" });
}

document.title = byId("name").textContent = `platecov report: ${content.name}`;
byId("overview").textContent =
  `${counted(content.plates.length, "plate")}, ${counted(content.points, "point")}, typical σ ${short(content.sigma)}″.`;
byId("version").textContent = `Made by platecov ${content.version}.`;
showAttention();
showHeader();
showPlate();
if (content.network) {
  showNetwork(content.network);
  showEvents(content.network);
}
if (content.marks) showMarks(content.marks);
byId("search").addEventListener("input", () => { state.shown = PAGE; showRows(); });
byId("more").addEventListener("click", () => { state.shown += 5 * PAGE; showRows(); });
addEventListener("hashchange", follow);
