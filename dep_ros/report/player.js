// The controls, and the one state that the map, the panels and the charts all show.

const SPEEDS = [0.25, 1, 4, 16, 64, 256];
const COMFORTABLE_SECONDS = 90; // the first speed plays the whole run within this

// The last frame at or before a time.
function frameAt(seconds) {
  return Math.max(
    0,
    data.elapsed.findLastIndex((elapsed) => elapsed <= seconds),
  );
}

async function startPlayer() {
  const [slider, nodes, speeds, play] = ["time", "node", "speed", "play"].map(byId);
  const boxes = [...byId("layers").querySelectorAll("input")];
  const duration = data.elapsed.at(-1);
  // Half way through, there is something to see before anyone presses Play.
  const state = { frame: frameCount >> 1, node: 0, layers: {} };
  let playing = null; // the request for the next animation frame

  byId("player").hidden = false;
  boxes.find((box) => box.name === "truth").parentNode.hidden = !data.truthNames.length;
  boxes.find((box) => box.name === "places").parentNode.hidden = !data.places.length;
  slider.max = frameCount - 1;
  nodes.append(...data.nodes.map((name) => new Option(name)));
  speeds.append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed)));
  speeds.value = SPEEDS.find((s) => s >= 1 && duration / s <= COMFORTABLE_SECONDS) ?? SPEEDS.at(-1);
  const views = [
    await createMap(),
    createGraph(go),
    showTracks,
    ...data.charts.map((chart) => createChart(chart, go)),
  ];

  function go(change) {
    Object.assign(state, change);
    for (const box of boxes) state.layers[box.name] = box.checked;
    slider.value = state.frame;
    nodes.selectedIndex = state.node;
    byId("clock").value = `${data.elapsed[state.frame].toFixed(2)} s`;
    byId("stamp").value = data.stamps[state.frame].toFixed(3);
    for (const show of views) show(state);
  }

  function pause() {
    cancelAnimationFrame(playing);
    playing = null;
    play.textContent = "Play";
  }

  function resume() {
    if (state.frame === frameCount - 1) go({ frame: 0 });
    let [seconds, before] = [0, performance.now()];
    const tick = (now) => {
      // If the user has moved the slider meanwhile, go on from there.
      if (frameAt(seconds) !== state.frame) seconds = data.elapsed[state.frame];
      seconds += (Math.max(0, now - before) / 1000) * speeds.value;
      before = now;
      if (frameAt(seconds) !== state.frame) go({ frame: frameAt(seconds) });
      if (seconds >= duration) pause();
      else playing = requestAnimationFrame(tick);
    };
    playing = requestAnimationFrame(tick);
    play.textContent = "Pause";
  }

  play.onclick = () => (playing === null ? resume() : pause());
  slider.oninput = () => go({ frame: slider.valueAsNumber });
  nodes.onchange = () => go({ node: nodes.selectedIndex });
  byId("layers").onchange = () => go({});
  go({});
}

if (frameCount > 0) startPlayer();
