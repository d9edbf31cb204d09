// The page: what needs attention, the table of plates, the chosen plate and the network.

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const details = new Map(JSON.parse(byId("details").textContent));
const rowOf = new Map(content.plates.map((row) => [row[0], row]));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const COLUMNS = ["Plate", "Station", "Calibration", "Event", "Points", "σ measuring [″]", "σ calibration [″]", "Notes"];
const TEXT_COLUMNS = 4, PAGE = 200;
const state = { column: null, sign: 1, shown: PAGE, chosen: null };

function unpacked([step, text], width) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const values = range(bytes.byteLength / 2).map((k) => step * bytes.getInt16(2 * k, true));
  return width ? range(values.length / width).map((k) => values.slice(k * width, (k + 1) * width)) : values;
}

function plateLink(id) {
  return rowOf.has(id) ? html("a", { href: `#plate=${encodeURIComponent(id)}` }, id) : html("b", {}, id);
}

function showAttention() {
  for (const { title, advice, items, count } of content.attention) {
    const list = html("ul", {}, ...items.map(([id, text]) => html("li", {}, ...(id ? [plateLink(id), ": "] : []), text)));
    if (count > items.length) list.append(html("li", {}, `and ${count - items.length} more`));
    const summary = html("summary", {}, `${title} (${count.toLocaleString("en")})`);
    const isOpen = count <= 5 || !byId("attention").children.length;
    byId("attention").append(html("details", isOpen ? { open: "" } : {}, summary, html("p", { class: "note" }, advice), list));
  }
  if (!content.attention.length) byId("attention").append("Nothing: no plate is left out, and there are no warnings.");
}

function tableRow(tag, cells, textColumns) {
  return html("tr", {}, ...cells.map((cell, k) => html(tag, k < textColumns ? {} : { class: "number" }, cell)));
}

function showHeader() {
  const header = tableRow("th", COLUMNS.map((title) => html("button", { type: "button" }, title)), TEXT_COLUMNS);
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
    const cells = [plateLink(id), station, calibration, event, points, measuring.toFixed(2), calibrating.toFixed(2), notes || ""];
    return filled(tableRow("td", cells, TEXT_COLUMNS), id === state.chosen ? { class: "chosen" } : {}, []);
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
  const stars = ["stars", "residuals", "removed"].map((name) => unpacked(plate[name], 2));
  return stars[0].length ? [...panels, starsFigure(...stars)] : panels;
}

function showPlate() {
  const named = new URLSearchParams(location.hash.slice(1)).get("plate");
  state.chosen = rowOf.has(named) ? named : details.keys().next().value ?? content.plates[0][0];
  const [id, station, calibration, event, points] = rowOf.get(state.chosen), plate = details.get(id);
  const facts = [`Station ${station}`, `calibration ${calibration}`, ...(event ? [`event ${event}`] : []), counted(points, "point")];
  byId("plate").replaceChildren(html("h2", {}, `Plate ${id}`), html("p", {}, `${facts.join(", ")}.`));
  if (plate) {
    byId("plate").append(...plate.warnings.map((text) => html("p", { class: "warning" }, text)));
    byId("plate").append(html("div", { class: "panels" }, ...panelsOf(plate)));
  } else {
    const command = html("code", {}, "platecov show DIR PLATE --plot plate.png");
    byId("plate").append(html("p", {}, "The report has no room for this plate's pictures. Draw them with ", command));
  }
  showRows();
}

function showNetwork(network) {
  const titles = ["Station", "Latitude [°]", "Longitude [°]", "Height [m]", "σN [m]", "σE [m]", "σU [m]"];
  const rows = network.stations.map(([name, latitude, longitude, height, covariance]) => {
    const metres = [height, ...covariance.map((row, k) => Math.sqrt(row[k]))].map((value) => value.toFixed(2));
    return tableRow("td", [name, latitude.toFixed(6), longitude.toFixed(6), ...metres], 1);
  });
  const table = html("table", {}, html("thead", {}, tableRow("th", titles, 1)), html("tbody", {}, ...rows));
  const panels = html("div", { class: "panels" }, networkFigure(network), html("div", { class: "scroll" }, table));
  byId("network").append(html("h2", {}, "Network"), html("p", {}, network.summary), panels);
  byId("network").hidden = false;
}

document.title = byId("name").textContent = `platecov report: ${content.name}`;
byId("overview").textContent =
  `${counted(content.plates.length, "plate")}, ${counted(content.points, "point")}, typical σ ${short(content.sigma)}″.`;
byId("version").textContent = `Made by platecov ${content.version}.`;
showAttention();
showHeader();
showPlate();
if (content.network) showNetwork(content.network);
byId("search").addEventListener("input", () => { state.shown = PAGE; showRows(); });
byId("more").addEventListener("click", () => { state.shown += 5 * PAGE; showRows(); });
addEventListener("hashchange", () => { showPlate(); byId("plate").scrollIntoView({ block: "nearest" }); });
