// What stands still in the replay: the service area, the stops and the depots.

function stopSymbol(size) {
  return makeSymbol(Math.max(size * 0.4, 2), (context, radius) => {
    context.arc(0, 0, radius, 0, 2 * Math.PI);
    paint(context, "#4a5563", "#ffffff", 1);
  });
}

/** A house, large enough to show round a vehicle that stands in it. */
function depotSymbol(size) {
  return makeSymbol(size * 1.7, (context, radius) => {
    polygon(context, radius, [[0, -1.05], [0.9, -0.35], [0.9, 0.8], [-0.9, 0.8], [-0.9, -0.35]]);
    paint(context, "#ffffff", INK, 1.5);
  });
}

function areaLayer({ outlines, colour }) {
  const outline = (context) => paint(context, "transparent", colour, 2);
  return {
    label: "Service area",
    symbol: (size) =>
      makeSymbol(size + 1, (context, radius) => {
        context.rect(-radius, -radius, 2 * radius, 2 * radius);
        outline(context);
      }),
    draw(context, map) {
      context.setLineDash([]);
      for (const ring of outlines) {
        context.beginPath();
        for (const [x, y] of ring) context.lineTo(map.left(x), map.top(y));
        outline(context);
      }
    },
  };
}

/** Returns the layers that the run has something for, from the bottom up. */
function placeLayers(places) {
  const stops = places.stops.map((at, stop) => ({ at, name: `Stop: ${places.stopNames[stop]}` }));
  const depots = places.depots.map((at) => ({ at, name: "Depot" }));
  return [
    places.outlines.length > 0 && areaLayer(places),
    stops.length > 0 && { label: "Stop", symbol: stopSymbol, items: () => stops },
    depots.length > 0 && { label: "Depot", symbol: depotSymbol, items: () => depots, legendPx: 4 },
  ].filter(Boolean);
}
