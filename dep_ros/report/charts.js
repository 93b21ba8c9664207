// A chart against time: the chosen node as a line, within a band that spans all nodes.

function createChart(chart, go) {
  const values = unpack(chart.values);
  const x = data.elapsed;
  const duration = x.at(-1) || 1;
  const series = (pick) =>
    x.map((_, frame) => {
      const value = pick(values.subarray(frame * nodeCount, (frame + 1) * nodeCount));
      return Number.isFinite(value) ? value : null;
    });
  const extreme = (pick) => series((row) => pick(...row.filter(Number.isFinite)));
  const [lows, highs] = [extreme(Math.min), extreme(Math.max)];
  const truth = chart.truth && Array.from(unpack(chart.truth));
  const highest = Math.max(...highs, ...(truth || []).filter(Number.isFinite)) || 1;

  const [plot, reading] = [element("div"), element("output")];
  const cursor = element("span", { className: "cursor" });
  const holder = element("div", { className: "plot" }, plot, cursor);
  const note = element("p", { className: "quiet" }, chart.note);
  const heading = element("h2", {}, chart.title, reading);
  byId("charts").append(element("section", { className: "card" }, heading, note, holder));

  const margin = { l: 44, r: 8, t: 4, b: 22 };
  const isCount = !chart.unit;
  const [mode, shape] = [frameCount > 1 ? "lines" : "markers", isCount ? "hvh" : "linear"];
  const trace = (y, line, more = {}) => ({ x, y, mode, line: { shape, ...line }, ...more });
  // One slow step, such as the first, would flatten all the others on a linear axis.
  const sorted = highs.filter(Boolean).sort((a, b) => a - b);
  const yaxis =
    chart.unit === "ms" && highest > 10 * sorted[sorted.length >> 1]
      ? { type: "log", dtick: 1 }
      : { range: [-0.03 * highest, 1.08 * highest], nticks: 5 };
  if (isCount && highest < 5) yaxis.dtick = 1;
  const xaxis = { range: [0, duration], ticksuffix: " s" };
  const layout = plotLayout(margin, xaxis, yaxis);
  holder.onclick = (event) => {
    const box = holder.getBoundingClientRect();
    const share = (event.clientX - box.left - margin.l) / (box.width - margin.l - margin.r);
    go({ frame: frameAt(share * duration) });
  };

  let drawnNode = null;
  return ({ frame, node }) => {
    if (node !== drawnNode) {
      drawnNode = node;
      const traces = [
        trace(lows, { width: 0 }),
        trace(highs, { width: 0 }, { fill: "tonexty", fillcolor: theme.band }),
        trace(
          series((row) => row[node]),
          { width: 1.6, color: theme.accent },
        ),
        ...(truth ? [trace(truth, { width: 1.2, color: theme.text, dash: "3px,3px" })] : []),
      ];
      Plotly.react(plot, traces, layout, { staticPlot: true, responsive: true });
    }
    const value = values[frame * nodeCount + node];
    reading.value = Number.isFinite(value)
      ? `${Number(value.toPrecision(isCount ? 6 : 3))} ${chart.unit}`
      : "–";
    const share = x[frame] / duration;
    cursor.style.left = `calc(${margin.l}px + ${share} * (100% - ${margin.l + margin.r}px))`;
  };
}
