// The map. Plotly gives the axes, panning and zooming; a canvas takes what moves, as it redraws
// thousands of points a frame with no need of WebGL.

const TRAIL_FRAMES = 30;
const ARROW_SECONDS = 1;

async function createMap() {
  const [axes, canvas] = [byId("axes"), byId("drawing")];
  const pen = canvas.getContext("2d");
  const [centreX, centreY] = data.centre;
  const farthest = Math.abs(centreY) + data.size[1];
  const margin = { l: 22 + 7 * Math.round(farthest).toString().length, r: 2, t: 2, b: 20 };
  const fitted = (axis) => [-0.5, 0.5].map((side) => data.centre[axis] + side * data.size[axis]);
  const ticks = { exponentformat: "none", separatethousands: true };
  const layout = plotLayout(
    margin,
    { ...ticks, range: fitted(0) },
    { ...ticks, range: fitted(1), scaleanchor: "x" },
  );
  await Plotly.newPlot(
    axes,
    [],
    { ...layout, dragmode: "pan" },
    {
      scrollZoom: true,
      displayModeBar: false,
      doubleClick: false,
      responsive: true,
    },
  );

  let shown = null;
  let ranges = {};
  let scale, left, top; // pixels a metre, and where `data.centre` falls
  const px = (place) => [left + place.x * scale, top - place.y * scale];

  function redraw() {
    if (!shown) return;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const edge = (axis, end) => ranges[`${axis}.range[${end}]`] ?? axes.layout[axis].range[end];
    const [wide, high] = [width - margin.l - margin.r, height - margin.t - margin.b];
    scale = wide / (edge("xaxis", 1) - edge("xaxis", 0));
    left = margin.l + (centreX - edge("xaxis", 0)) * scale;
    top = margin.t + (edge("yaxis", 1) - centreY) * scale;
    // Setting the size also clears the canvas and the pen.
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.rect(margin.l, margin.t, wide, high);
    pen.clip();
    pen.lineJoin = pen.lineCap = "round";

    const { frame, node, layers } = shown;
    const sensors = sensorsAt(frame);
    if (layers.sensors) drawCoverages(sensors, node);
    if (layers.links) drawLinks(sensors);
    const others = data.nodes.flatMap((_, other) => (other === node ? [] : pointsAt(frame, other)));
    if (layers.others) drawPoints(others, theme["other-points"]);
    if (layers.own) drawPoints(pointsAt(frame, node), theme.text);
    if (layers.places) drawPlaces(frame, node);
    if (layers.sensors) drawSensors(sensors, node);
    if (layers.truth) drawTruth(frame);
    if (layers.ellipses) tracksAt(frame, node).forEach(drawEllipse);
    if (layers.tracks) drawTracks(frame, node);
  }

  function line(pixels, colour, width, alpha = 1) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    pen.beginPath();
    for (const pixel of pixels) pen.lineTo(...pixel);
    pen.stroke();
  }

  function dots(places, colour, radius, alpha = 1) {
    Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
    for (const place of places) {
      pen.beginPath();
      pen.arc(...px(place), radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  function label(text, [x, y], colour, weight = 600) {
    Object.assign(pen, {
      fillStyle: colour,
      strokeStyle: theme.card,
      lineWidth: 3,
      globalAlpha: 1,
    });
    pen.font = `${weight} 12px ${theme.font}`;
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  // Thick clutter is drawn smaller and fainter, so that it doesn't drown the tracks.
  function drawPoints(points, colour) {
    const weight = Math.max(0.4, Math.min(1, Math.sqrt(200 / points.length)));
    dots(points, colour, 0.7 + weight, weight);
  }

  function drawCoverages(sensors, chosen) {
    sensors.forEach((sensor, node) => {
      const { outlines, region } = data.shapes[sensor.shape];
      const look = node === chosen ? [theme.accent, 1.2, 0.7] : [theme.quiet, 1, 0.22];
      const [cos, sin] = [Math.cos(sensor.bearing), Math.sin(sensor.bearing)];
      const place = ([x, y]) => ({
        x: sensor.x + x * cos - y * sin,
        y: sensor.y + x * sin + y * cos,
      });
      for (const outline of outlines) line(outline.map(place).map(px), ...look);
      if (region) {
        const corners = [
          [0, 1],
          [2, 1],
          [2, 3],
          [0, 3],
          [0, 1],
        ];
        line(
          corners.map(([x, y]) => px({ x: region[x], y: region[y] })),
          ...look,
        );
      }
    });
  }

  // A sensor with no known place is at NaN, where the canvas draws nothing.
  function drawLinks(sensors) {
    for (const ends of linksOf(sensors))
      line(
        ends.map((n) => px(sensors[n])),
        theme.link,
        1.5,
        0.5,
      );
  }

  function drawSensors(sensors, chosen) {
    const pixels = sensors.map(px);
    pixels.forEach(([x, y], node) => {
      // Sensors on one mount have their names one under another.
      const above = pixels.slice(0, node).filter(([u, v]) => Math.hypot(u - x, v - y) < 12).length;
      const colour = node === chosen ? theme.accent : theme.quiet;
      label(data.nodes[node], [x + 10, y + 4 + 14 * above], colour);
      pen.fillRect(x - 5, y - 5, 10, 10);
    });
  }

  function drawPlaces(frame, node) {
    const counts = data.places.map(() => [0, 0]);
    for (const row of passagesOf(node)) if (row.frame <= frame) counts[row.place][row.inwards]++;
    data.places.forEach(([name, corners], index) => {
      const pixels = corners.map(([x, y]) => px({ x, y }));
      const [outs, ins] = counts[index];
      const isZone = pixels.length > 2;
      pen.setLineDash([6, 5]);
      line(isZone ? [...pixels, pixels[0]] : pixels, theme.warning, 1.5, 0.8);
      pen.setLineDash([]);
      if (!isZone) {
        const [[x, y], [u, v]] = pixels;
        const reach = 16 / Math.hypot(u - x, v - y);
        arrow([(x + u) / 2, (y + v) / 2], (y - v) * reach, (u - x) * reach, theme.warning);
      }
      const [x, y] = pixels.reduce((a, b) => (b[1] < a[1] ? b : a));
      const text = isZone ? `${ins - outs} inside, ${ins} entered` : `${ins} forward, ${outs} back`;
      label(`${name}: ${text}`, [x, y - 6], theme.warning, 400);
    });
  }

  function arrow([x, y], dx, dy, colour) {
    const tip = [x + dx, y + dy];
    const barb = (turn) => {
      const angle = Math.atan2(dy, dx) + turn;
      return [tip[0] - 6 * Math.cos(angle), tip[1] - 6 * Math.sin(angle)];
    };
    line([[x, y], tip, barb(0.5), tip, barb(-0.5)], colour, 1.6);
  }

  // The outline of a row's box in pixels, or null if it has none.
  function boxOf({ x, y, yaw, length, width }) {
    if (!Number.isFinite(yaw + length + width)) return null;
    const [cos, sin] = [Math.cos(yaw) / 2, Math.sin(yaw) / 2];
    return [0, 1, 2, 3, 0].map((corner) => {
      const [along, across] = [corner < 2 ? length : -length, corner % 3 ? -width : width];
      return px({ x: x + along * cos - across * sin, y: y + along * sin + across * cos });
    });
  }

  // The recent places of each row that is present now, oldest first.
  function trails(frame, rowsAt, key) {
    const found = new Map(rowsAt(frame).map((row) => [row[key], []]));
    for (let past = Math.max(0, frame - TRAIL_FRAMES); past <= frame; past++) {
      for (const row of rowsAt(past)) found.get(row[key])?.push(px(row));
    }
    return found;
  }

  function drawTruth(frame) {
    const boxes = new Map(truthAt(frame).map((row) => [row.name, boxOf(row)]));
    for (const [name, trail] of trails(frame, truthAt, "name")) {
      if (boxes.get(name)) {
        line(boxes.get(name), theme.text, 1, 0.7);
        continue;
      }
      const [x, y] = trail.at(-1);
      pen.setLineDash([2, 4]);
      line(trail, theme.text, 1, 0.6);
      pen.setLineDash([]);
      line(
        [
          [x, y - 8],
          [x + 8, y],
          [x, y + 8],
          [x - 8, y],
          [x, y - 8],
        ],
        theme.text,
        1.1,
        0.9,
      );
      label(data.truthNames[name], [x + 8, y + 18], theme.quiet, 400);
    }
  }

  function drawEllipse(track) {
    const { colour } = styleOf(track);
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1, globalAlpha: 0.15 });
    pen.beginPath();
    pen.ellipse(
      ...px(track),
      track.major * scale,
      track.minor * scale,
      -track.bearing,
      0,
      2 * Math.PI,
    );
    pen.fill();
    pen.globalAlpha = 0.8;
    pen.stroke();
  }

  function drawTracks(frame, node) {
    const past = trails(frame, (when) => tracksAt(when, node), "style");
    for (const track of tracksAt(frame, node)) {
      const { colour, label: text, kind } = styleOf(track);
      const [x, y] = px(track);
      const [dx, dy] = [track.vx, -track.vy].map((speed) => speed * ARROW_SECONDS * scale);
      line(past.get(track.style), colour, 2, 0.6);
      const box = boxOf(track);
      if (box) {
        line(box, colour, 1.8);
        Object.assign(pen, { fillStyle: colour, globalAlpha: 0.25 });
        pen.fill();
      }
      if (Math.hypot(dx, dy) > 8) arrow([x, y], dx, dy, colour);
      dots([track], colour, box ? 2 : 4);
      // People's labels would hide each other in a crowd, and the list has their class.
      const isLarge = track.length * scale > 12;
      label(isLarge ? `${text} ${kind}` : text, [x + 9, y - 9], colour);
    }
  }

  // In the middle of a drag the new ranges are in the event, and not yet in the layout.
  const follow = (newRanges) => {
    ranges = newRanges;
    redraw();
  };
  axes.on("plotly_relayouting", follow);
  axes.on("plotly_afterplot", () => follow({}));
  axes.on("plotly_relayout", () => follow({}));
  byId("fit").onclick = () =>
    Plotly.relayout(axes, { "xaxis.range": fitted(0), "yaxis.range": fitted(1) });

  return (state) => {
    shown = state;
    redraw();
  };
}
