// The drawings. Text enters the page only as text nodes, never as markup.
"use strict";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const short = (value) => String(Number(value.toPrecision(3)));
const range = (count) => Array.from({ length: count }, (_, k) => k);
const label = (x, y, text, anchor = "middle", more = {}) =>
  svg("text", { x, y, "text-anchor": anchor, ...more }, text);
const line = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });
const dot = (x, y, r) => svg("circle", { cx: x, cy: y, r, class: "dot" });
const cross = (x, y) => svg("path", { d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8`, class: "cross" });

function figure(title, caption, drawing) {
  filled(drawing, { role: "img", "aria-label": title }, []);
  const words = html("figcaption", {}, html("b", {}, title), html("span", { class: "note" }, caption));
  return html("figure", {}, drawing, words);
}

// The largest of 1, 2 and 5 times a power of ten that does not exceed the value.
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((power * ([5, 2].find((digit) => digit * power <= value) ?? 1)).toPrecision(1));
}

// A square plot around the points, in which a unit of x is `squeeze` times as long as one of y.
function plot(points, xTitle, yTitle, squeeze = 1, size = 320) {
  const left = 52, top = 6, side = size - left - 8, bottom = top + side;
  const limits = [0, 1].map((k) => [Math.min, Math.max].map((f) => f(...points.map((p) => p[k]))));
  const [xMiddle, yMiddle] = limits.map(([low, high]) => (low + high) / 2);
  const [width, height] = limits.map(([low, high]) => high - low);
  const span = 1.25 * Math.max(width * squeeze, height, 0.01);
  const x = (value) => left + side * (0.5 + ((value - xMiddle) * squeeze) / span);
  const y = (value) => top + side * (0.5 - (value - yMiddle) / span);
  const ticks = (middle, extent) => {
    const step = roundDown(extent / 2.5), first = Math.ceil((middle - extent / 2) / step);
    const values = range(8).map((k) => Number(((first + k) * step).toPrecision(9)));
    return values.filter((value) => value <= middle + extent / 2);
  };
  const root = svg("svg", { viewBox: `0 0 ${size} ${bottom + 38}` });
  for (const value of ticks(xMiddle, span / squeeze))
    root.append(line(x(value), top, x(value), bottom, "grid"), label(x(value), bottom + 15, value));
  for (const value of ticks(yMiddle, span))
    root.append(line(left, y(value), left + side, y(value), "grid"), label(left - 5, y(value) + 4, value, "end"));
  root.append(
    svg("rect", { x: left, y: top, width: side, height: side, class: "frame" }),
    label(left + side / 2, bottom + 32, xTitle),
    label(-(top + side / 2), 12, yTitle, "middle", { transform: "rotate(-90)" }),
  );
  // A bar in the corner; returns the pixels of one unit, chosen so that `typical` takes `pixels`.
  const scaleBar = (typical, pixels, unit) => {
    const gain = pixels / (typical || 1), length = roundDown(30 / gain), end = left + 8 + length * gain;
    root.append(line(left + 8, bottom - 9, end, bottom - 9, "stroke"), label(end + 4, bottom - 5, length + unit, "start"));
    return gain;
  };
  return { root, x, y, scaleBar };
}

// Of a covariance with x to the right and y upwards.
function ellipse(x, y, [xx, xy, yy], gain) {
  const mean = (xx + yy) / 2, spread = Math.hypot((xx - yy) / 2, xy);
  const [rx, ry] = [mean + spread, mean - spread].map((v) => gain * Math.sqrt(Math.max(v, 0)));
  const degrees = (-90 / Math.PI) * Math.atan2(2 * xy, xx - yy);
  return svg("ellipse", { rx, ry, transform: `translate(${x} ${y}) rotate(${degrees})`, class: "ellipse" });
}

const squeezeAt = (degrees) =>
  Math.max(Math.cos((Math.PI / 180) * degrees.reduce((a, b) => a + b) / degrees.length), 0.02);

// covariance(i, k) is in square arcseconds, in the order t1, δ1, t2, δ2, ….
function trailFigure(trail, outside, covariance) {
  const { root, x, y, scaleBar } = plot(trail, "t [°]", "δ [°]", squeezeAt(trail.map((p) => p[1])));
  const blocks = trail.map((_, k) => [[0, 0], [0, 1], [1, 1]].map(([a, b]) => covariance(2 * k + a, 2 * k + b)));
  const gain = scaleBar(Math.sqrt(Math.max(...blocks.flat())), 9, "″");
  trail.forEach(([t, delta], k) => {
    const at = [x(t), y(delta)];
    root.append(ellipse(...at, blocks[k], gain), outside.includes(k) ? cross(...at) : dot(...at, 1.5));
  });
  const crosses = outside.length ? " A cross lies outside the stars." : "";
  return figure("Trail", `${trail.length} points with their 1σ ellipses, enlarged.${crosses}`, root);
}

function correlationFigure(count, covariance) {
  const order = [0, 1].flatMap((axis) => range(count).map((k) => 2 * k + axis));
  const sigma = order.map((i) => Math.sqrt(covariance(i, i)));
  const matrix = order.map((i, row) => order.map((k, column) => covariance(i, k) / (sigma[row] * sigma[column]) || 0));
  const limit = Math.max(1e-3, ...matrix.flatMap((row, k) => row.filter((_, i) => i !== k).map(Math.abs)));
  const colour = (share) => {
    const full = share > 0 ? [0, 90, 160] : [200, 100, 0];
    return `rgb(${full.map((value) => 255 + (value - 255) * Math.abs(share))})`;
  };
  const left = 20, side = 250, cell = side / order.length, top = 6, bottom = top + side;
  const root = svg("svg", { viewBox: "0 0 320 304", "shape-rendering": "crispEdges" });
  const square = (x, y, width, height, fill) => root.append(svg("rect", { x, y, width, height, fill }));
  matrix.forEach((values, row) => values.forEach((value, column) =>
    square(left + column * cell, top + row * cell, cell, cell, row === column ? "#1c2630" : colour(value / limit))));
  for (const k of range(25)) square(left + side + 8, top + 20 + 8.4 * k, 12, 8.4, colour(1 - k / 12));
  ["t", "δ"].forEach((name, k) => {
    const middle = side * (0.25 + k / 2);
    root.append(label(left + middle, bottom + 15, name), label(8, top + middle + 4, name));
  });
  root.append(
    svg("rect", { x: left, y: top, width: side, height: side, class: "frame" }),
    label(left + side + 4, top + 13, `+${limit.toPrecision(2)}`, "start"),
    label(left + side + 4, bottom - 5, `−${limit.toPrecision(2)}`, "start"),
    label(left + side / 2, bottom + 36, "points from first to last"),
  );
  return figure("Correlation matrix", "Of the same points; the diagonal is 1.", root);
}

function sharesFigure(sigmas) {
  const left = 14, width = 288, root = svg("svg", { viewBox: "0 0 320 304" });
  const bar = (x, y, length, height, kind) => svg("rect", { x, y, width: length, height, class: kind });
  ["One point", "Mean of the trail"].forEach((name, k) => {
    const [measuring, calibration] = sigmas[k], total = Math.hypot(measuring, calibration);
    const part = width * (measuring / total) ** 2, top = 66 + 100 * k;
    root.append(
      label(left, top - 8, `${name}: σ = ${short(total)}″`, "start"),
      bar(left, top, part, 44, "measuring"), bar(left + part, top, width - part, 44, "calibration"),
      label(left, top + 59, `${short(measuring)}″`, "start"),
      label(left + width, top + 59, `${short(calibration)}″`, "end"),
      bar(left + 110 * k, 10, 12, 12, k ? "calibration" : "measuring"),
      label(left + 110 * k + 17, 20, k ? "calibration" : "measuring", "start"),
    );
  });
  for (const percent of [0, 25, 50, 75, 100]) {
    const x = left + (width * percent) / 100;
    root.append(line(x, 256, x, 262, "frame"), label(x, 277, percent));
  }
  root.append(line(left, 256, left + width, 256, "frame"), label(160, 298, "share of the variance [%]"));
  return figure("Sources of the error", "Averaging takes out measuring noise, but not the calibration's.", root);
}

function starsFigure(stars, residuals, removed) {
  const { root, x, y, scaleBar } = plot([...stars, ...removed], "ξ′ [mm]", "η′ [mm]");
  const rms = Math.sqrt(residuals.flat().reduce((sum, v) => sum + v * v, 0) / (2 * residuals.length));
  const gain = scaleBar(rms, 7, " µm");
  stars.forEach(([xi, eta], k) => {
    const [right, up] = residuals[k].map((value) => gain * value);
    root.append(dot(x(xi), y(eta), 1.5), line(x(xi), y(eta), x(xi) + right, y(eta) - up, "stroke"));
  });
  for (const [xi, eta] of removed) root.append(cross(x(xi), y(eta)));
  const crosses = removed.length ? " A cross is a removed star." : "";
  return figure("Star residuals", `Measured less computed; rms ${short(rms)} µm.${crosses}`, root);
}

function networkFigure({ stations, links }) {
  // Longitudes stay within half a turn of the first, so that the date line splits no network.
  const near = (longitude) => longitude - 360 * Math.round((longitude - stations[0][2]) / 360);
  const places = stations.map(([, latitude, longitude]) => [near(longitude), latitude]);
  const squeeze = squeezeAt(places.map((place) => place[1]));
  const { root, x, y, scaleBar } = plot(places, "longitude [°]", "latitude [°]", squeeze, 600);
  const at = places.map(([east, north]) => [x(east), y(north)]);
  const blocks = stations.map(([, , , , c]) => [c[1][1], c[0][1], c[0][0]]);
  const gain = scaleBar(Math.sqrt(Math.max(...blocks.flat())), stations.length > 12 ? 16 : 30, " m");
  for (const [first, second] of links) root.append(line(...at[first], ...at[second], "link"));
  stations.forEach(([name], k) => {
    const [left, top] = at[k], isFixed = blocks[k][0] === 0;
    const triangle = svg("path", { d: `M${left} ${top - 6}l6 10h-12z` });
    root.append(ellipse(left, top, blocks[k], gain), isFixed ? triangle : dot(left, top, 2), label(left, top - 8, name));
  });
  return figure("Stations", "Horizontal 1σ ellipses, enlarged. A triangle is fixed; lines join stations with common events.", root);
}
