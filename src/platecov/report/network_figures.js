
// The pictures of the network and of one event.

// A station has one mark in all pictures. Colours, shapes and filling tell 42 stations apart.
const COLOURS = ["blue", "vermilion", "green", "purple", "orange", "sky", "ink"].map((name) => `var(--${name})`);
const SHAPES = ["m-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0 -5 0", "m-2.3 -2.3h4.6v4.6h-4.6z", "m0 -3.2l3.2 3.2l-3.2 3.2l-3.2 -3.2z"];
function mark(x, y, k) {
  const stroke = COLOURS[k % COLOURS.length], form = Math.floor(k / COLOURS.length) % 6;
  return svg("path", { d: `M${x} ${y}${SHAPES[form % 3]}`, stroke, fill: form < 3 ? stroke : "none" });
}

const MOST_NAMED_PATHS = 6;

// The ground track of each event, as a link to it. The chosen one also shows the sector in which
// each station saw it. Returns the symbols for placeNames.
function drawPaths(map, paths, stationsAt) {
  return paths.map(([name, places, observers]) => {
    const points = places.map(map.at), begin = filled(dot(...points[0], 3), { class: "calibration" }, []);
    const link = { href: `#event=${encodeURIComponent(name)}`, class: "path" };
    const sectors = observers.map((k) => path([stationsAt[k], ...points], "sector"));
    map.root.append(svg("a", link, svg("title", {}, name), ...sectors, path(points, "trail"), begin));
    return { name, at: points[0], reach: [4, 4], covers: points };
  });
}

function networkFigure({ stations, links, paths, coast }, size) {
  const places = stations.map(([, latitude, longitude]) => [longitude, latitude]);
  const map = mapOf([...places, ...paths.flatMap(([, track]) => track)], coast, size, 1.3), at = places.map(map.at);
  const blocks = stations.map(([, , , c]) => [c[1][1], c[0][1], c[0][0]]);
  const largest = Math.sqrt(Math.max(...blocks.flat())), pixels = (size / 600) * (stations.length > 12 ? 18 : 30);
  const gain = largest ? map.scaleBar(largest, pixels, " m") : 0;
  for (const [first, second] of links) map.inside.append(line(...at[first], ...at[second], "link"));
  const ofPaths = drawPaths(map, paths, at);
  const symbols = stations.map(([name], k) => {
    const [left, top] = at[k], isFixed = blocks[k][0] === 0;
    const triangle = svg("path", { d: `M${left} ${top - 6}l6 10h-12z`, fill: COLOURS[k % COLOURS.length] });
    map.root.append(...(isFixed ? [triangle] : [ellipse(left, top, blocks[k], gain), mark(left, top, k)]));
    return { name, at: at[k], reach: [0, 2].map((j) => Math.max(gain * Math.sqrt(blocks[k][j]), isFixed ? 6 : 3)) };
  });
  placeNames(map, paths.length > MOST_NAMED_PATHS ? symbols : [...symbols, ...ofPaths]);
  if (paths.length) {
    const caption = "Triangles are the fixed stations. A line is an event's ground track, and begins at its dot. Choose one to see that event; the red one is shown above, and shading joins it to the stations that saw it.";
    return figure("Stations and paths", caption, map.root);
  }
  const ellipses = largest ? "Horizontal 1σ ellipses, enlarged. " : "";
  return figure("Stations", `${ellipses}A triangle is fixed; lines join stations with common events.`, map.root);
}

function trackFigure(track, observers, { stations, coast }) {
  const placeOf = (k) => [stations[k][2], stations[k][1]];
  const map = mapOf([...track, ...observers.map(placeOf)], coast, 320);
  const points = track.map(map.at);
  map.root.append(path(points, "trail"), filled(dot(...points[0], 4), { class: "calibration" }, []));
  const symbols = observers.map((k) => {
    const name = stations[k][0], at = map.at(placeOf(k));
    map.root.append(mark(...at, k));
    return { name, at, reach: [3, 3] };
  });
  placeNames(map, symbols);
  return figure("Ground track", "It begins at the orange dot.", map.root);
}

function heightFigure(track, timeTitle, above) {
  const edge = (sign) => track.map(([, , height, sigma, seconds]) => [seconds, (height + sign * sigma) / 1000]);
  const { root, x, y } = plot([...edge(1), ...edge(-1)], timeTitle, "height [km]", null);
  const at = ([seconds, km]) => [x(seconds), y(km)];
  root.append(path([...edge(1), ...edge(-1).reverse()].map(at), "band"), path(edge(0).map(at), "stroke"));
  return figure("Height", `Above ${above}, with its 1σ band.`, root);
}

// `series` holds a station's number, its times, and its residuals along and across the trail.
function residualFigure(series, axis, timeTitle) {
  const points = series.flatMap(([k, seconds, arcsec]) => seconds.map((time, j) => [time, arcsec[j][axis], k]));
  const mirrored = points.map(([time, value]) => [time, -value]);
  const { root, frame, x, y } = plot([...points, ...mirrored], timeTitle, "residual [″]", null);
  root.append(line(frame.x, y(0), frame.x + frame.width, y(0), "frame"));
  for (const [time, value, k] of points) root.append(mark(x(time), y(value), k));
  return figure(`Residuals ${axis ? "across" : "along"} the trail`, "Observed less computed, by station.", root);
}

function legend(names, numberOf = (name) => names.indexOf(name)) {
  const key = (k) => svg("svg", { viewBox: "-4 -4 8 8", class: "key" }, mark(0, 0, k));
  return html("p", { class: "legend" }, ...names.map((name) => html("span", {}, key(numberOf(name)), name)));
}
