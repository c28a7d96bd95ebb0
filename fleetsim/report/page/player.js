// The replay: its clock, its controls and each frame.

const ROUTE_AROUND_S = 600;
const PICK_WITHIN_PX = 12;
const LEGEND_SYMBOL_PX = 5;
const SMALL_FLEET_PX = { roomy: 8, tight: 6 };
const MOST_IDS_AT_FIRST = 20;
const LONGEST_ID = 14;

class Player {
  constructor(root, fleet) {
    this.fleet = fleet;
    this.data = fleet.data;
    this.find = (selector) => root.querySelector(selector);
    this.timeS = this.data.openingS;
    this.isPlaying = false;
    this.chosen = null;
    this.layers = this.#makeLayers();
    this.map = new StreetMap(this.find(".map"), fleet.streets, this.data.bounds, () => this.#ask());
    this.#listen();
    this.#draw();
    this.find(".loading").remove();
    this.find("fieldset").disabled = false;
  }

  /** Returns what is drawn, from the bottom up, each with a row in the legend. */
  #makeLayers() {
    const { data, fleet } = this;
    const bands = data.bands.map((band, number) => ({
      label: band.label,
      symbol: (size) => vehicleSymbol(band, size, data.isSmall),
      items: () => this.#vehiclesOf(number),
    }));
    const marks = Object.keys(MARKS)
      .filter((kind) => kind in data.marks)
      .map((kind) => ({ ...MARKS[kind], items: () => fleet.marks(kind) }));
    const places = placeLayers(data.places);
    const ids = data.isSmall && fleet.size > 0 ? [this.#idLayer(bands)] : [];
    this.pickable = [bands, places.filter((layer) => layer.items)];
    this.#fillLegend(this.find(".legend-vehicles"), [...bands].reverse());
    this.#fillLegend(this.find(".legend-riders"), marks);
    this.#fillLegend(this.find(".legend-places"), [...places, ...ids]);
    return [
      ...places,
      ...marks.filter((mark) => mark.isUnderVehicles),
      ...bands,
      ...marks.filter((mark) => !mark.isUnderVehicles),
      ...ids,
    ];
  }

  /** Returns a layer that writes each vehicle's id beside it, where there is room. */
  #idLayer(bands) {
    const draw = (context, map, size) => {
      Object.assign(context, { font: "600 12px system-ui, sans-serif", textBaseline: "middle" });
      Object.assign(context, { fillStyle: INK, strokeStyle: "#ffffff", lineWidth: 3 }).setLineDash([]);
      const vehicles = bands.filter(({ shown }) => shown.checked).flatMap((band) => band.items());
      const pixels = vehicles.map(({ at }) => [map.left(at[0]), map.top(at[1])]);
      const taken = pixels.map(([left, top]) => ({ left: left - size, top, width: 2 * size }));
      for (const [i, { vehicle }] of vehicles.entries()) {
        const id = this.data.vehicles.ids[vehicle];
        const text = id.length > LONGEST_ID ? `…${id.slice(1 - LONGEST_ID)}` : id;
        const [{ width }, [middle, top]] = [context.measureText(text), pixels[i]];
        const isFree = (left) =>
          taken.every((box) => Math.abs(box.top - top) > 12 || box.left > left + width || box.left + box.width < left);
        const left = [middle + size + 5, middle - size - 5 - width].find(isFree);
        if (left === undefined) continue;
        taken.push({ left, top, width });
        context.strokeText(text, left, top);
        context.fillText(text, left, top);
      }
    };
    return { label: "Vehicle ids", draw, isHidden: this.fleet.size > MOST_IDS_AT_FIRST };
  }

  #fillLegend(group, layers) {
    group.hidden = layers.length === 0;
    for (const layer of layers) {
      const row = this.find("template").content.cloneNode(true);
      if (layer.symbol) {
        const symbol = layer.symbol(layer.legendPx ?? LEGEND_SYMBOL_PX);
        symbol.style.width = `${symbol.width / devicePixelRatio}px`;
        row.querySelector(".symbol").append(symbol);
      }
      row.querySelector(".name").textContent = layer.label;
      layer.count = row.querySelector(".count");
      layer.shown = row.querySelector("input");
      layer.shown.checked = !layer.isHidden;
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
      this.chosen = this.#itemNear(this.map.pixelOf(event));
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
    if (this.data.isSmall) fleet.spreadOut((2.2 * size) / map.scale);
    this.#drawChosen(context, size);
    for (const layer of this.layers) {
      if (layer.draw) {
        if (layer.shown.checked) layer.draw(context, map, size);
        continue;
      }
      const items = layer.items();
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
    if (this.data.isSmall) return SMALL_FLEET_PX[this.map.width > 500 ? "roomy" : "tight"];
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

  /** Returns the vehicle at a pixel, or failing that the stop or depot, or null. */
  #itemNear([left, top]) {
    let [nearest, leastPx] = [null, PICK_WITHIN_PX];
    for (const layers of this.pickable) {
      for (const item of layers.filter(({ shown }) => shown.checked).flatMap((layer) => layer.items())) {
        const awayPx = Math.hypot(this.map.left(item.at[0]) - left, this.map.top(item.at[1]) - top);
        if (awayPx <= leastPx) [nearest, leastPx] = [item, awayPx];
      }
      if (nearest) break;
    }
    return nearest;
  }

  #drawChosen(context, size) {
    const { chosen, fleet, map } = this;
    const caption = this.find(".chosen");
    caption.hidden = !chosen;
    if (!chosen) return;
    const { vehicle } = chosen;
    let { at } = chosen;
    if (vehicle === undefined) {
      caption.textContent = chosen.name;
    } else {
      const words = this.data.wordsOfState[fleet.state[vehicle]];
      caption.textContent = `Vehicle ${this.data.vehicles.ids[vehicle]}: ${words}`;
      if (fleet.state[vehicle] === 0) return;
      this.#drawLine(context, fleet.route(vehicle, ROUTE_AROUND_S), INK, 2, []);
      at = [fleet.x[vehicle], fleet.y[vehicle]];
    }
    context.beginPath();
    context.arc(map.left(at[0]), map.top(at[1]), Math.min(2 * size + 3, 15), 0, 2 * Math.PI);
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
