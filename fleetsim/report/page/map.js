// The street map under the replay: what is in view, and dragging and zooming it.

const STREET_COLOUR = "#c3cad2";
const REDRAW_AFTER_MS = 120;
const MOST_PIXELS_PER_M = 4;
const KEY_STEPS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

class StreetMap {
  /** `onChange` is called whenever the view has moved. */
  constructor(element, streets, bounds, onChange) {
    Object.assign(this, { element, streets, bounds, onChange });
    this.canvas = element.querySelector(".streets");
    this.#listen();
    this.fit();
    new ResizeObserver(() => (this.isFitted ? this.fit() : this.#changed())).observe(element);
  }

  fit() {
    const [[west, south], [east, north]] = this.bounds;
    const { clientWidth, clientHeight } = this.element;
    this.fittedScale = Math.min(clientWidth / (east - west), clientHeight / (north - south));
    [this.x, this.y, this.scale] = [(west + east) / 2, (south + north) / 2, this.fittedScale];
    this.#changed(true);
  }

  /** Zooms about a pixel, by default the middle one. */
  zoom(factor, [left, top] = [this.width / 2, this.height / 2]) {
    const most = Math.max(MOST_PIXELS_PER_M, this.fittedScale);
    const scale = Math.min(Math.max(this.scale * factor, this.fittedScale / 16), most);
    this.x += (left - this.width / 2) * (1 / this.scale - 1 / scale);
    this.y -= (top - this.height / 2) * (1 / this.scale - 1 / scale);
    this.scale = scale;
    this.#changed();
  }

  left(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  top(y) {
    return this.height / 2 - (y - this.y) * this.scale;
  }

  pixelOf(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  /** Returns the context of a cleared canvas that fills the map, to draw on in CSS pixels. */
  blank(canvas) {
    const size = [this.width, this.height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const context = canvas.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, this.width, this.height);
    return context;
  }

  #pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
    this.#changed();
  }

  #changed(isFitted = false) {
    this.isFitted = isFitted;
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
    // Until it is zoomed, a finger on the map scrolls the page.
    this.element.classList.toggle("moved", !isFitted);
    clearTimeout(this.timer);
    if (isFitted) {
      this.#drawStreets();
    } else {
      // A large network is slow to draw, so its picture is stretched until the view comes to rest.
      const { x, y, scale } = this.drawn;
      const shift = `${(x - this.x) * this.scale}px, ${(this.y - y) * this.scale}px`;
      this.canvas.style.transform = `translate(${shift}) scale(${this.scale / scale})`;
      this.timer = setTimeout(() => this.#drawStreets(), REDRAW_AFTER_MS);
    }
    this.#drawScale();
    this.onChange();
  }

  #drawStreets() {
    const { streets } = this;
    const context = this.blank(this.canvas);
    // An arc with both ends far beyond the same side of the view is left out.
    const side = (node) => {
      const [left, top] = [this.left(streets.x[node]), this.top(streets.y[node])];
      const [width, height] = [this.width, this.height];
      const beyondX = left < -width ? 1 : left > 2 * width ? 2 : 0;
      return beyondX | (top < -height ? 4 : top > 2 * height ? 8 : 0);
    };
    const lineTo = (x, y) => context.lineTo(this.left(x), this.top(y));
    context.strokeStyle = STREET_COLOUR;
    context.lineWidth = Math.min(Math.max(this.scale * 12, 0.7), 5);
    context.beginPath();
    for (let tail = 0; tail < streets.x.length; tail++) {
      for (let arc = streets.firstArc[tail]; arc < streets.firstArc[tail + 1]; arc++) {
        const head = streets.head[arc];
        const isStraight = streets.firstBend[arc] === streets.firstBend[arc + 1];
        const isDrawn = isStraight && head < tail && streets.hasArc(head, tail);
        if (isDrawn || side(tail) & side(head)) continue;
        context.moveTo(this.left(streets.x[tail]), this.top(streets.y[tail]));
        streets.eachPoint(arc, lineTo);
      }
      // Stroking one huge path takes far longer than stroking it in parts.
      if (tail % 64 === 0) {
        context.stroke();
        context.beginPath();
      }
    }
    context.stroke();
    this.drawn = { x: this.x, y: this.y, scale: this.scale };
    this.canvas.style.transform = "";
  }

  #drawScale() {
    const mostM = 110 / this.scale;
    const power = 10 ** Math.floor(Math.log10(mostM));
    const lengthM = power * [5, 2, 1].find((step) => step * power <= mostM);
    const bar = this.element.querySelector(".scale");
    bar.style.width = `${lengthM * this.scale}px`;
    bar.textContent = lengthM >= 1000 ? `${lengthM / 1000} km` : `${lengthM} m`;
  }

  #listen() {
    const surface = this.element.querySelector(".vehicles");
    const held = new Map();
    const spread = () => {
      const [a, b] = held.values();
      return Math.hypot(a[0] - b[0], a[1] - b[1]);
    };
    surface.addEventListener("pointerdown", (event) => {
      surface.setPointerCapture(event.pointerId);
      held.set(event.pointerId, this.pixelOf(event));
      this.draggedPx = 0;
    });
    surface.addEventListener("pointermove", (event) => {
      if (!held.has(event.pointerId)) return;
      const [from, to] = [held.get(event.pointerId), this.pixelOf(event)];
      const before = held.size === 2 ? spread() : 0;
      held.set(event.pointerId, to);
      this.draggedPx += Math.hypot(to[0] - from[0], to[1] - from[1]);
      if (before > 0) this.zoom(spread() / before, to);
      else if (event.pointerType !== "touch" || !this.isFitted) {
        this.#pan(to[0] - from[0], to[1] - from[1]);
      }
    });
    for (const type of ["pointerup", "pointercancel"]) {
      surface.addEventListener(type, (event) => held.delete(event.pointerId));
    }
    surface.addEventListener("dblclick", (event) => this.zoom(2, this.pixelOf(event)));
    surface.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const notch = Math.min(Math.max(event.deltaY, -40), 40);
      this.zoom(Math.exp(-notch / 100), this.pixelOf(event));
    });
    surface.addEventListener("keydown", (event) => {
      if (!(event.key in KEY_STEPS)) return;
      event.preventDefault();
      this.#pan(...KEY_STEPS[event.key]);
    });
    const onClick = (name, action) => this.element.querySelector(name).addEventListener("click", action);
    onClick(".zoom-in", () => this.zoom(1.6));
    onClick(".zoom-out", () => this.zoom(1 / 1.6));
    onClick(".zoom-fit", () => this.fit());
  }
}
