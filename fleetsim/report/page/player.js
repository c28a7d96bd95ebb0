// The replay: its clock, its controls and each frame.

const ROUTE_AROUND_S = 600;
const PICK_WITHIN_PX = 12;
const LEGEND_SYMBOL_PX = 5;

class Player {
  constructor(root, fleet) {
    this.fleet = fleet;
    this.data = fleet.data;
    this.find = (selector) => root.querySelector(selector);
    this.timeS = this.data.openingS;
    this.isPlaying = false;
    this.chosen = -1;
    this.layers = this.#makeLayers();
    this.map = new StreetMap(this.find(".map"), fleet.streets, this.data.bounds, () => this.#ask());
    this.#listen();
    this.#draw();
    this.find(".loading").remove();
    this.find("fieldset").disabled = false;
  }

  /** Returns what is drawn, from the bottom up, each with a row in the legend. */
  #makeLayers() {
    const bands = this.data.bands.map((band, number) => ({
      label: band.label,
      band: number,
      symbol: (size) => vehicleSymbol(band, size),
    }));
    const marks = Object.keys(MARKS)
      .filter((kind) => kind in this.data.marks)
      .map((kind) => ({ ...MARKS[kind], kind }));
    this.#fillLegend(this.find(".legend-vehicles"), [...bands].reverse());
    this.#fillLegend(this.find(".legend-riders"), marks);
    return [
      ...marks.filter((mark) => mark.isUnderVehicles),
      ...bands,
      ...marks.filter((mark) => !mark.isUnderVehicles),
    ];
  }

  #fillLegend(group, layers) {
    group.hidden = layers.length === 0;
    for (const layer of layers) {
      const row = this.find("template").content.cloneNode(true);
      const symbol = layer.symbol(layer.kind === "transfer" ? 3 : LEGEND_SYMBOL_PX);
      symbol.style.width = `${symbol.width / devicePixelRatio}px`;
      row.querySelector(".symbol").append(symbol);
      row.querySelector(".name").textContent = layer.label;
      layer.count = row.querySelector(".count");
      layer.shown = row.querySelector("input");
      layer.shown.addEventListener("change", () => this.#ask());
      group.append(row);
    }
  }

  #listen() {
    const slider = this.find(".time");
    Object.assign(slider, { min: Math.floor(this.data.startS), max: Math.ceil(this.data.endS) });
    slider.addEventListener("input", () => {
      this.timeS = Math.max(slider.valueAsNumber, this.data.startS);
      this.#ask();
    });
    this.find(".play").addEventListener("click", () => this.#setPlaying(!this.isPlaying));
    const surface = this.find(".vehicles");
    surface.addEventListener("click", (event) => {
      if (this.map.draggedPx > 4) return;
      this.chosen = this.#vehicleNear(this.map.pixelOf(event));
      this.#ask();
    });
    new IntersectionObserver((entries) => {
      this.isInView = entries.at(-1).isIntersecting;
      this.#ask();
    }).observe(this.find(".stage"));
  }

  #setPlaying(isPlaying) {
    if (isPlaying && this.timeS >= this.data.endS) this.timeS = this.data.startS;
    this.isPlaying = isPlaying;
    this.lastFrameMs = null;
    this.find(".play").textContent = isPlaying ? "Pause" : "Play";
    this.#ask();
  }

  /** Asks for one more frame, however often it is called before then. */
  #ask() {
    this.request ??= requestAnimationFrame((nowMs) => {
      this.request = null;
      if (this.isPlaying) this.#advance(nowMs);
      this.#draw();
    });
  }

  #advance(nowMs) {
    // A hidden tab or a replay scrolled out of view gets no frames, and must not leap ahead.
    const elapsedS = Math.min(nowMs - (this.lastFrameMs ?? nowMs), 250) / 1000;
    this.lastFrameMs = nowMs;
    this.timeS = Math.min(this.timeS + elapsedS * this.find(".speed").value, this.data.endS);
    if (this.timeS >= this.data.endS) this.#setPlaying(false);
    else if (this.isInView) this.#ask();
  }

  #draw() {
    const { fleet, map } = this;
    fleet.seek(this.timeS);
    const context = map.blank(this.find(".vehicles"));
    const size = this.#symbolSize();
    this.#drawChosen(context, size);
    for (const layer of this.layers) {
      const items = layer.kind ? fleet.marks(layer.kind) : this.#vehiclesOf(layer.band);
      layer.count.textContent = items.length.toLocaleString("en");
      if (!layer.shown.checked) continue;
      if (layer.size !== size) Object.assign(layer, { size, stamp: layer.symbol(size) });
      const side = layer.stamp.width / devicePixelRatio;
      for (const { at, way } of items) {
        if (way) this.#drawLine(context, way, layer.colour, 1.4, [3, 2]);
        const [left, top] = [map.left(at[0]) - side / 2, map.top(at[1]) - side / 2];
        if (left < -side || top < -side || left > map.width || top > map.height) continue;
        context.drawImage(layer.stamp, left, top, side, side);
      }
    }
    const clock = clockText(this.timeS, this.data.withDay);
    this.find(".clock").textContent = clock;
    this.find(".time").value = this.timeS;
    this.find(".time").setAttribute("aria-valuetext", clock);
  }

  /** Returns a radius in pixels that suits the room that each vehicle has. */
  #symbolSize() {
    const [[west, south], [east, north]] = this.data.bounds;
    const present = this.mostPresent ??= this.fleet.state.filter(Boolean).length;
    const roomM = Math.sqrt(((east - west) * (north - south)) / Math.max(present, 1));
    return Math.round(2 * Math.min(Math.max(0.8 * Math.sqrt(roomM * this.map.scale), 2), 6)) / 2;
  }

  #vehiclesOf(band) {
    const { x, y, state } = this.fleet;
    const found = [];
    for (let vehicle = 0; vehicle < state.length; vehicle++) {
      if (this.data.bandOfState[state[vehicle]] !== band) continue;
      found.push({ vehicle, at: [x[vehicle], y[vehicle]] });
    }
    return found;
  }

  #vehicleNear([left, top]) {
    let [nearest, leastPx] = [-1, PICK_WITHIN_PX];
    for (const layer of this.layers.filter(({ kind, shown }) => !kind && shown.checked)) {
      for (const { vehicle, at } of this.#vehiclesOf(layer.band)) {
        const awayPx = Math.hypot(this.map.left(at[0]) - left, this.map.top(at[1]) - top);
        if (awayPx <= leastPx) [nearest, leastPx] = [vehicle, awayPx];
      }
    }
    return nearest;
  }

  #drawChosen(context, size) {
    const { chosen, fleet, map } = this;
    const caption = this.find(".chosen");
    caption.hidden = chosen < 0;
    if (chosen < 0) return;
    const words = this.data.wordsOfState[fleet.state[chosen]];
    caption.textContent = `Vehicle ${this.data.vehicles.ids[chosen]}: ${words}`;
    if (fleet.state[chosen] === 0) return;
    this.#drawLine(context, fleet.route(chosen, ROUTE_AROUND_S), INK, 2, []);
    context.beginPath();
    context.arc(map.left(fleet.x[chosen]), map.top(fleet.y[chosen]), 2 * size + 3, 0, 2 * Math.PI);
    paint(context, "#ffffff", INK, 2);
  }

  #drawLine(context, points, strokeStyle, lineWidth, dashes) {
    Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round" }).setLineDash(dashes);
    context.beginPath();
    for (const [x, y] of points) context.lineTo(this.map.left(x), this.map.top(y));
    context.stroke();
  }
}

function clockText(timeS, withDay) {
  const whole = Math.floor(timeS);
  const hours = Math.floor(whole / 3600);
  const parts = [withDay ? hours % 24 : hours, Math.floor(whole / 60) % 60, whole % 60];
  const clock = parts.map((part) => String(part).padStart(2, "0")).join(":");
  return withDay ? `Day ${Math.floor(hours / 24) + 1} ${clock}` : clock;
}

async function startReplay(root) {
  if (!("DecompressionStream" in window)) {
    root.querySelector(".loading").textContent = "The replay needs a newer browser.";
    return;
  }
  new Player(root, await Fleet.load());
}

startReplay(document.getElementById("replay"));
