
// The page of a comparison: the map of the residuals, the transformation, and the stations.

const content = JSON.parse(byId("content").textContent);
const MOST_NAMES = 60;

function arrow([x, y], right, up, kind) {
  const length = Math.hypot(right, up), head = Math.min(7, length / 2);
  const outline = `M0 0H${length}m${-head} ${-head / 2}l${head} ${head / 2}l${-head} ${head / 2}`;
  const degrees = (-180 / Math.PI) * Math.atan2(up, right);
  return svg("path", { d: outline, transform: `translate(${x} ${y}) rotate(${degrees})`, class: kind });
}

function residualMap({ stations, coast, parameters }, size) {
  const map = mapOf(stations.map(([, longitude, latitude]) => [longitude, latitude]), coast, size, 1.5);
  const drawn = stations.filter((station) => station[4]).map((station) => station[3]);
  const largest = Math.max(...drawn.flatMap(([north, east, up]) => [Math.hypot(north, east), Math.abs(up)]));
  const gain = largest ? map.scaleBar(largest, size / 9, " m") : 0;
  const symbols = stations.map(([name, longitude, latitude, metres, hasArrow, isWrong]) => {
    const at = map.at([longitude, latitude]), [north, east, up] = metres.map((value) => (hasArrow ? gain * value : 0));
    const parts = [hasArrow ? dot(...at, 2.5) : filled(dot(...at, 3), { class: "hollow" }, [])];
    if (isWrong) parts.push(svg("path", { d: `M${at[0] - 7} ${at[1] - 7}l14 14m0 -14l-14 14`, class: "cross" }));
    if (up) parts.unshift(line(...at, at[0], at[1] - up, "rise"));
    if (north || east) parts.push(arrow(at, east, north, "arrow"));
    map.root.append(svg("g", {}, svg("title", {}, name), ...parts));
    const covers = [0.3, 0.6, 0.9].flatMap((share) => [[at[0] + share * east, at[1] - share * north], [at[0], at[1] - share * up]]);
    return { name, at, reach: [4, 4], covers };
  });
  if (stations.length <= MOST_NAMES) placeNames(map, symbols);
  const marks = largest
    ? "A blue arrow is the horizontal part. An orange bar is the height part, and points up where B is higher. Both have the scale in the corner."
    : "All are below 0.1 mm.";
  const rest = drawn.length < stations.length ? " A hollow station took no part in the fit: it has no sigma, or is crossed out as wrong." : "";
  return figure(parameters ? "Residuals after the Helmert transformation" : "Differences, B less A", marks + rest, map.root);
}

byId("names").append(propertyList(content.names.map((name, k) => ["AB"[k], name])));
if (content.findings.length) {
  byId("attention").append(html("h2", {}, "Needs attention"), ...content.findings.map((text) => html("p", { class: "warning wrong" }, text)));
}
const panels = html("div", { class: "panels" }, residualMap(content, mapSize(byId("network"))));
if (content.parameters) {
  const parameters = textTable(content.parameters);
  parameters.prepend(html("h3", {}, "Helmert transformation"), html("p", {}, content.formula));
  panels.append(parameters);
}
byId("network").append(html("h2", {}, "Network"), panels);
const meaning = "Metres north, east and up. The sigmas are those of the difference." +
  (content.parameters ? " A residual is what the transformation leaves of it." : "");
byId("stations").append(html("h2", {}, "Stations"), html("p", {}, meaning), textTable(content.differences));
if (content.plates) byId("plates").append(html("h2", {}, "Plates"), textTable(content.plates));
fitTables();
byId("version").textContent = `Made by platecov ${content.version}.`;
