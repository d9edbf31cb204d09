
// The pictures of one plate.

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
  const colour = (share) =>
    `color-mix(in srgb, var(--${share > 0 ? "blue" : "vermilion"}) ${(100 * Math.abs(share)).toFixed(1)}%, var(--paper))`;
  const left = 20, side = 240, cell = side / order.length, top = 6, bottom = top + side;
  const root = svg("svg", { viewBox: "0 0 320 304", "shape-rendering": "crispEdges" });
  const square = (x, y, width, height, fill) => root.append(svg("rect", { x, y, width, height, fill }));
  matrix.forEach((values, row) => values.forEach((value, column) =>
    square(left + column * cell, top + row * cell, cell, cell, row === column ? "var(--ink)" : colour(value / limit))));
  for (const k of range(25)) square(left + side + 8, top + 20 + 8 * k, 12, 8, colour(1 - k / 12));
  ["t", "δ"].forEach((name, k) => {
    const middle = side * (0.25 + k / 2);
    root.append(label(left + middle, bottom + 15, name), label(8, top + middle + 4, name));
  });
  root.append(
    svg("rect", { x: left, y: top, width: side, height: side, class: "frame" }),
    label(left + side + 4, top + 13, `+${limit.toPrecision(2)}`, "start"),
    label(left + side + 4, bottom - 5, `−${limit.toPrecision(2)}`, "start"),
    label(left + side / 2, bottom + 34, "points from first to last"),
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

// A residual is the name of a mark, and ξ and η in µm.
function marksFigure(residuals) {
  const names = [...new Set(residuals.map(([name]) => name))].sort();
  const reach = Math.max(1, ...residuals.flatMap(([, xi, eta]) => [Math.abs(xi), Math.abs(eta)]));
  const { root, frame, x, y } = plot([[-reach, -reach], [reach, reach]], "residual ξ [µm]", "residual η [µm]");
  root.append(line(frame.x, y(0), frame.x + frame.width, y(0), "frame"), line(x(0), frame.y, x(0), frame.y + frame.height, "frame"));
  for (const [name, xi, eta] of residuals) root.append(mark(x(xi), y(eta), names.indexOf(name)));
  const drawn = figure("Residuals of the marks", "One dot for each reading. If a mark's dots gather to one side, check its given place.", root);
  drawn.lastChild.append(legend(names));
  return drawn;
}

function starsFigure(stars, residuals, removed, trail) {
  const { root, x, y, scaleBar } = plot([...stars, ...removed, ...trail], "ξ′ [mm]", "η′ [mm]");
  const rms = Math.sqrt(residuals.flat().reduce((sum, v) => sum + v * v, 0) / (2 * residuals.length));
  const gain = scaleBar(rms, 7, " µm");
  stars.forEach(([xi, eta], k) => {
    const [right, up] = residuals[k].map((value) => gain * value);
    root.append(dot(x(xi), y(eta), 1.5), line(x(xi), y(eta), x(xi) + right, y(eta) - up, "stroke"));
  });
  for (const [xi, eta] of removed) root.append(cross(x(xi), y(eta)));
  root.append(path(trail.map(([xi, eta]) => [x(xi), y(eta)]), "trail"));
  const crosses = removed.length ? " A cross is a removed star." : "";
  return figure("Star residuals", `Measured less computed; rms ${short(rms)} µm. The orange line is the trail.${crosses}`, root);
}
