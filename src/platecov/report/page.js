// The page: what needs attention, the table of plates, the chosen plate, the events and the network.

const content = JSON.parse(byId("content").textContent);
const details = new Map(JSON.parse(byId("details").textContent));
const events = new Map(JSON.parse(byId("event-details").textContent));
const reasons = new Map(content.reasons);
const rowOf = new Map(content.plates.map((row) => [row[0], row]));

const COLUMNS = {
  plate: "Plate", station: "Station", calibration: "Calibration", event: "Event", status: "Status", points: "Points",
  measuring: "σ measuring [″]", calibrating: "σ calibration [″]", fit: "Fit", noise: "Noise", notes: "Notes",
};
const TEXT_COLUMNS = 5, PAGE = 200, OPEN_ITEMS = 5;
const LAYOUT = { text_columns: TEXT_COLUMNS, minor_columns: [1, 2, 3, 5, 6, 7] };
const state = { shown: PAGE, plate: null, event: null };

function unpacked([step, text], width) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const values = range(bytes.byteLength / 2).map((k) => step * bytes.getInt16(2 * k, true));
  return width ? range(values.length / width).map((k) => values.slice(k * width, (k + 1) * width)) : values;
}

function plateLink(id) {
  return rowOf.has(id) ? html("a", { href: `#plate=${encodeURIComponent(id)}` }, id) : html("b", {}, id);
}

function showAttention() {
  for (const { harm, title, advice, items, count } of content.attention) {
    const lines = items.map(([id, text]) => html("li", {}, ...(id ? [plateLink(id), ": "] : []), text));
    if (count > items.length) lines.push(html("li", {}, `and ${count - items.length} more`));
    const heading = html("p", {}, html("b", {}, `${title} (${count.toLocaleString("en")})`), " ", html("span", { class: "note" }, advice));
    const topic = html("div", { class: `warning ${harm}` }, heading, html("ul", {}, ...lines.slice(0, OPEN_ITEMS)));
    if (count > OPEN_ITEMS)
      topic.append(html("details", {}, html("summary", {}, `${count - OPEN_ITEMS} more`), html("ul", {}, ...lines.slice(OPEN_ITEMS))));
    byId("attention").append(topic);
  }
  if (!content.attention.length) byId("attention").append("Nothing: no plate is left out, and there are no warnings.");
}

function showHeader() {
  const header = tableRow("th", Object.values(COLUMNS).map((title) => html("button", { type: "button" }, title)), LAYOUT);
  Object.keys(COLUMNS).forEach((sort, column) => header.children[column].addEventListener("click", () => {
    const isDown = view().get("sort") === sort ? !view().has("order") : column >= TEXT_COLUMNS;
    amendView({ sort, order: isDown && "down" });
    showRows();
  }));
  byId("plates").append(html("thead", {}, header), html("tbody"));
  byId("plates").parentNode.after(columnsButton(byId("plates").parentNode));
}

function showRows() {
  const words = (view().get("search") ?? "").toLowerCase().split(/\s+/);
  const rows = content.plates.filter((row) => {
    const text = row.slice(0, TEXT_COLUMNS).join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
  const column = Object.keys(COLUMNS).indexOf(view().get("sort")), sign = view().has("order") ? -1 : 1;
  const compare = column < TEXT_COLUMNS ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
  if (column >= 0) rows.sort((a, b) => (a[column] === null) - (b[column] === null) || sign * compare(a[column], b[column]));
  byId("plates").querySelectorAll("th").forEach((cell, k) => (cell.ariaSort = k !== column ? null : sign > 0 ? "ascending" : "descending"));
  const shown = rows.slice(0, state.shown).map(([id, station, calibration, event, status, points, ...figures]) => {
    const notes = figures.pop() || "", numbers = figures.map((value) => value?.toFixed(2) ?? "");
    const cells = [plateLink(id), station, calibration === id ? "its own" : calibration, event, status, points ?? "", ...numbers, notes];
    return filled(tableRow("td", cells, LAYOUT), id === state.plate ? { class: "chosen" } : {}, []);
  });
  byId("plates").tBodies[0].replaceChildren(...shown);
  byId("found").textContent = `${shown.length} of ${counted(rows.length, "plate")}. Choose a plate to draw it, or a heading to sort.`;
  byId("more").hidden = shown.length === rows.length;
  fitTable(byId("plates").parentNode);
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
  state.plate = view().get("plate") ?? state.plate ?? details.keys().next().value ?? content.plates[0][0];
  const id = state.plate, plate = details.get(id);
  byId("plate").replaceChildren(html("h2", {}, `Plate ${id}`));
  if (!rowOf.has(id)) return byId("plate").append(html("p", {}, "This report has no such plate."));
  if (reasons.has(id)) return byId("plate").append(html("p", {}, "It is in no result."), html("p", { class: "warning" }, reasons.get(id)));
  const [, station, calibration, event, , points] = rowOf.get(id), noteCount = rowOf.get(id).at(-1);
  const labels = [`Station ${station}`, calibration !== id && `calibration ${calibration}`, event && `event ${event}`, counted(points, "point")];
  byId("plate").append(html("p", {}, `${labels.filter(Boolean).join(", ")}.`));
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
}

function showEvents(network) {
  const link = (name) => html("a", { href: `#event=${encodeURIComponent(name)}` }, name);
  const table = textTable(network.tables.events, link);
  byId("events").append(html("h2", {}, "Events"), html("p", {}, network.summary), table, html("div", { id: "event" }));
  byId("events").hidden = false;
}

function showEvent(network) {
  const rows = network.tables.events.rows;
  state.event = view().get("event") ?? state.event ?? rows[0][0];
  [...byId("events").querySelector("tbody").children].forEach((row, k) => row.classList.toggle("chosen", rows[k][0] === state.event));
  byId("event").replaceChildren(html("h3", {}, `Event ${state.event}`));
  for (const path of document.querySelectorAll(".path")) path.classList.toggle("chosen", path.firstChild.textContent === state.event);
  const event = events.get(state.event);
  if (!rows.some(([name]) => name === state.event)) return byId("event").append(html("p", {}, "This report has no such event."));
  if (!event) return byId("event").append(html("p", {}, "The report has no room for this event's pictures."));
  const names = [...new Set(event.residuals.map(([name]) => name))], title = event.timed ? "time [s]" : "exposure";
  const numberOf = (station) => network.stations.findIndex(([name]) => name === station);
  const series = event.residuals.map(([name, seconds, arcsec]) => [numberOf(name), unpacked(seconds), unpacked(arcsec, 2)]);
  const figures = [trackFigure(event.track, names.map(numberOf), network), heightFigure(event.track, title, network.heights)];
  figures.push(...[0, 1].map((axis) => residualFigure(series, axis, title)));
  byId("event").append(propertyList(event.properties), legend(names, numberOf), html("div", { class: "panels" }, ...figures));
}

function showNetwork(network) {
  const { stations, errors, components, chords } = network.tables, section = byId("network");
  section.hidden = false;
  const map = networkFigure(network, mapSize(section));
  section.append(html("h2", {}, "Network"), html("div", { class: "panels" }, map, textTable(stations)));
  for (const [title, table] of [["Clocks and noise", errors], ["Variance components", components], ["Chords", chords]])
    if (table?.rows.length) section.append(html("h3", {}, title), textTable(table));
}

function showTable(id, title, table, firstCell) {
  if (!table?.rows.length) return;
  byId(id).append(html("h2", {}, title), textTable(table, firstCell));
  byId(id).hidden = false;
}

function showView() {
  byId("search").value = view().get("search") ?? "";
  showPlate();
  showRows();
  if (content.network) showEvent(content.network);
  fitTables();
  const subject = view().has("plate") ? "#plate h2" : view().has("event") ? "#event h3" : view().size && "#list h2";
  return subject && document.querySelector(subject);
}

document.title = byId("name").textContent = `platecov report: ${content.name}`;
const reduced = content.plates.length - reasons.size;
byId("overview").textContent =
  `${counted(reduced, "plate")}, ${counted(content.points, "point")}, typical σ ${short(content.sigma)}″. ${content.error_model}`;
byId("version").textContent = `Made by platecov ${content.version}.`;
showAttention();
showHeader();
if (content.network) {
  showNetwork(content.network);
  showEvents(content.network);
}
showTable("deliveries", "Deliveries", content.deliveries);
showTable("marks", "Marks and placements", content.marks, plateLink);
byId("search").addEventListener("input", () => {
  state.shown = PAGE;
  amendView({ search: byId("search").value });
  showRows();
});
byId("more").addEventListener("click", () => { state.shown += 5 * PAGE; showRows(); });
followView(showView);
