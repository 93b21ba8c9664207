// Beside the map: the network's live links, and the chosen node's tracks.

const MOST_NAMED_NODES = 16;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS(byId("graph").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Nodes stand on a circle, since a sensor needn't have a place on the map.
function createGraph(go) {
  const named = nodeCount <= MOST_NAMED_NODES;
  const at = (node, radius) => {
    const angle = (2 * Math.PI * node) / nodeCount - (nodeCount === 2 ? Math.PI / 2 : 0);
    return [radius * Math.sin(angle), -radius * Math.cos(angle)];
  };
  const radius = named ? 64 : 84;
  const lines = svg("g", { "stroke-width": named ? 1.5 : 0.6 });
  const marks = data.nodes.map((name, node) => {
    const [[cx, cy], [x, y]] = [at(node, radius), at(node, radius + 16)];
    const anchor = Math.abs(x) < 20 ? "middle" : x < 0 ? "end" : "start";
    const short = name.length > 10 ? `${name.slice(0, 9)}…` : name;
    const mark = svg("g", {}, svg("title", {}, name), svg("circle", { cx, cy, r: named ? 8 : 4 }));
    if (named) mark.append(svg("text", { x, y, "text-anchor": anchor }, short));
    mark.onclick = () => go({ node });
    return mark;
  });
  byId("graph").append(lines, ...marks);

  return ({ frame, node: chosen }) => {
    const sensors = sensorsAt(frame);
    lines.replaceChildren();
    for (const ends of linksOf(sensors)) {
      const [x1, y1, x2, y2] = ends.flatMap((node) => at(node, radius));
      lines.append(svg("line", { x1, y1, x2, y2 }));
    }
    marks.forEach((mark, node) => {
      mark.classList.toggle("chosen", node === chosen);
      mark.classList.toggle("silent", !sensors[node].stepped);
    });
  };
}

function showTracks({ frame, node }) {
  const tracks = tracksAt(frame, node);
  const decimals =
    Math.max(...data.size) > 200 || Math.max(...data.centre.map(Math.abs)) > 1e4 ? 1 : 2;
  const hasClasses = data.classes.some(Boolean);
  byId("class").hidden = !hasClasses;
  byId("listed").textContent = sensorsAt(frame)[node].stepped
    ? `${tracks.length} ${tracks.length === 1 ? "track" : "tracks"} on ${data.nodes[node]}`
    : `Nothing from ${data.nodes[node]} at this step`;
  byId("tracks").replaceChildren(
    ...tracks.map((track) => {
      const { id, label, colour, kind } = styleOf(track);
      const name = element("td", { title: `id ${id}` }, label);
      name.style.color = colour;
      const numbers = [
        (data.centre[0] + track.x).toFixed(decimals),
        (data.centre[1] + track.y).toFixed(decimals),
        Math.hypot(track.vx, track.vy).toFixed(1),
        track.existence.toFixed(2),
      ];
      const size = `${track.length.toFixed(1)} × ${track.width.toFixed(1)} m`;
      const cells = numbers.map((text) => element("td", {}, text));
      if (hasClasses) cells.unshift(element("td", { title: track.length ? size : "" }, kind));
      return element("tr", {}, name, ...cells);
    }),
  );
}
