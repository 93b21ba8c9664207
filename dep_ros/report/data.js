// The run as playback.py and charts.py packed it, and what the other scripts share.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const nodeCount = data.nodes.length;
const frameCount = data.stamps.length;

const rootStyle = getComputedStyle(document.documentElement);
const theme = Object.fromEntries(
  ["card", "grid", "text", "quiet", "accent", "band", "link", "warning", "other-points", "font"].map(
    (name) => [name, rootStyle.getPropertyValue(`--${name}`).trim()],
  ),
);

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

// A function from a group's number to its rows, each as an object with the given keys.
// Those beyond the table's width are NaN.
function table({ starts, width, rows }, keys) {
  const [first, values] = [unpack(starts), unpack(rows)];
  return (group) => {
    const found = [];
    for (let index = first[group]; index < first[group + 1]; index++) {
      const row = {};
      keys.forEach((key, at) => (row[key] = at < width ? values[index * width + at] : NaN));
      found.push(row);
    }
    return found;
  };
}

const byView = (rowsOf) => (frame, node) => rowsOf(frame * nodeCount + node);
const tracksAt = byView(
  table(data.tracks, [
    ...["style", "x", "y", "vx", "vy", "existence", "major", "minor", "bearing"],
    ...["yaw", "length", "width", "kind"],
  ]),
);
const pointsAt = byView(table(data.points, ["x", "y"]));
const truthAt = table(data.truth, ["name", "x", "y", "yaw", "length", "width"]);
const passagesOf = table(data.passages, ["frame", "place", "inwards"]);
const sensorRows = byView(table(data.sensors, ["x", "y", "bearing", "shape", "links", "stepped"]));
const sensorsAt = (frame) => data.nodes.map((_, node) => sensorRows(frame, node)[0]);

function styleOf(track) {
  const [id, label, colour] = data.styles[track.style];
  return { id, label, colour, kind: data.classes[track.kind] ?? "" };
}

// Each pair of nodes in which at least one hears the other, once.
function linksOf(sensors) {
  const pairs = new Map();
  sensors.forEach((sensor, a) => {
    for (const b of data.links[sensor.links]) {
      pairs.set(Math.min(a, b) * nodeCount + Math.max(a, b), [a, b]);
    }
  });
  return [...pairs.values()];
}

// Strings among the children become text, never markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function plotLayout(margin, xaxis, yaxis) {
  const axis = { gridcolor: theme.grid, zeroline: false, automargin: false, ticklabelstandoff: 4 };
  return {
    margin,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: theme.font, size: 11, color: theme.quiet },
    showlegend: false,
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
  };
}
