// The symbols of the replay, each drawn once on a small canvas and then stamped on the map.

const WALK_COLOUR = "#00835f";
const INK = "#1c2530";

function makeSymbol(radius, draw) {
  const canvas = document.createElement("canvas");
  canvas.width = canvas.height = Math.ceil((2 * radius + 4) * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.translate(canvas.width / 2, canvas.height / 2);
  context.scale(devicePixelRatio, devicePixelRatio);
  draw(context, radius);
  return canvas;
}

function paint(context, fill, stroke, lineWidth) {
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth, lineJoin: "round" });
  context.fill();
  context.stroke();
}

function polygon(context, radius, corners) {
  for (const [x, y] of corners) context.lineTo(x * radius, y * radius);
  context.closePath();
}

/** Fuller vehicles are larger as well as darker. An outline sets a pale one off from the streets. */
function vehicleSymbol({ colour, fullness, isPale }, size, isSmallFleet) {
  return makeSymbol(size * (0.9 + 0.4 * fullness), (context, radius) => {
    context.arc(0, 0, radius, 0, 2 * Math.PI);
    if (isSmallFleet) paint(context, colour, INK, 1.5);
    else paint(context, colour, isPale ? "#5b6673" : "#ffffff", 0.6);
  });
}

function crossSymbol(colour) {
  return (size) =>
    makeSymbol(Math.min(size, 6) * 0.8, (context, radius) => {
      for (const slope of [1, -1]) {
        context.moveTo(-radius, -slope * radius);
        context.lineTo(radius, slope * radius);
      }
      paint(context, "transparent", colour, size > 6 ? 2 : 1.4);
    });
}

function travellerSymbol(colour) {
  return (size) =>
    makeSymbol(size + 1, (context, radius) => {
      polygon(context, radius, [[0, -1], [0.95, 0.75], [-0.95, 0.75]]);
      paint(context, colour, "#ffffff", 0.6);
    });
}

const MARKS = {
  waiting: {
    label: "Waiting",
    isUnderVehicles: true,
    symbol: (size) =>
      makeSymbol(size * 0.6, (context, radius) => {
        context.rect(-radius, -radius, 2 * radius, 2 * radius);
        paint(context, "#ffffff", "#5b6673", 0.9);
      }),
  },
  walking: { label: "Walking", colour: WALK_COLOUR, symbol: travellerSymbol(WALK_COLOUR) },
  own: { label: "By own means", colour: INK, symbol: travellerSymbol(INK) },
  transfer: {
    label: "Changing vehicle",
    legendPx: 3,
    symbol: (size) =>
      makeSymbol(size * 1.6 + 3, (context, radius) => {
        polygon(context, radius, [[0, -1], [1, 0], [0, 1], [-1, 0]]);
        paint(context, "transparent", "#b5338a", 2);
      }),
  },
  rejected: { label: "Just rejected", symbol: crossSymbol("#b3121f") },
  cancelled: { label: "Cancelled", symbol: crossSymbol("#5b6673") },
  noShow: {
    label: "Not showing up",
    legendPx: 3,
    symbol: (size) =>
      makeSymbol(size * 1.6 + 3, (context, radius) => {
        context.arc(0, 0, radius, 0, 2 * Math.PI);
        context.setLineDash([3, 2]);
        paint(context, "transparent", "#a8327f", 2);
      }),
  },
};
