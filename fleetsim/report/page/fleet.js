// Where everything is at one instant. Places are in metres east and north of the map's centre.

class Streets {
  constructor(columns) {
    const metres = (values) => Float32Array.from(values, (value) => value / columns.unitsPerMetre);
    [this.x, this.y] = [metres(columns.x), metres(columns.y)];
    [this.bendX, this.bendY] = [metres(columns.bendX), metres(columns.bendY)];
    this.firstArc = offsets(columns.degree);
    this.firstBend = offsets(columns.bendCount);
    this.head = columns.head;
  }

  /** Calls `visit(x, y)` at each point of an arc after its tail. */
  eachPoint(arc, visit) {
    for (let bend = this.firstBend[arc]; bend < this.firstBend[arc + 1]; bend++) {
      visit(this.bendX[bend], this.bendY[bend]);
    }
    visit(this.x[this.head[arc]], this.y[this.head[arc]]);
  }

  /** Returns the point at `share` of the length of an arc. */
  along(tail, arc, share) {
    let [x, y] = [this.x[tail], this.y[tail]];
    const pieces = [];
    let totalM = 0;
    this.eachPoint(arc, (toX, toY) => {
      const lengthM = Math.hypot(toX - x, toY - y);
      pieces.push({ x, y, toX, toY, fromM: totalM, lengthM });
      [x, y, totalM] = [toX, toY, totalM + lengthM];
    });
    const piece = pieces.findLast(({ fromM }) => fromM <= share * totalM);
    const part = piece.lengthM > 0 ? (share * totalM - piece.fromM) / piece.lengthM : 0;
    return [piece.x + part * (piece.toX - piece.x), piece.y + part * (piece.toY - piece.y)];
  }

  hasArc(tail, head) {
    for (let arc = this.firstArc[tail]; arc < this.firstArc[tail + 1]; arc++) {
      if (this.head[arc] === head) return true;
    }
    return false;
  }
}

class Fleet {
  static async load() {
    return new Fleet(await unpackAll(JSON.parse(document.getElementById("replay-data").text)));
  }

  constructor(data) {
    this.data = data;
    this.streets = new Streets(data.streets);
    this.firstMove = offsets(data.vehicles.moveCount);
    this.firstState = offsets(data.vehicles.stateCount);
    this.firstTurn = offsets(data.moves.turnCount);
    this.size = data.vehicles.ids.length;
    this.x = new Float32Array(this.size);
    this.y = new Float32Array(this.size);
    this.state = new Int32Array(this.size);
    for (const marks of Object.values(data.marks)) {
      marks.longest = marks.duration.reduce((most, duration) => Math.max(most, duration), 0);
    }
  }

  /** Sets `x`, `y` and `state` of every vehicle. */
  seek(timeS) {
    const { states, startS, ticksPerS } = this.data;
    this.tick = (timeS - startS) * ticksPerS;
    for (let vehicle = 0; vehicle < this.size; vehicle++) {
      const first = this.firstState[vehicle];
      const change = lastAtMost(states.start, first, this.firstState[vehicle + 1], this.tick);
      this.state[vehicle] = change < first ? 0 : states.state[change];
      if (this.state[vehicle] > 0) [this.x[vehicle], this.y[vehicle]] = this.#place(vehicle);
    }
  }

  /** Sets vehicles that stand on one spot, as at a depot, side by side and `gapM` apart. */
  spreadOut(gapM) {
    const spots = new Map();
    for (let vehicle = 0; vehicle < this.size; vehicle++) {
      if (this.state[vehicle] === 0) continue;
      const spot = `${this.x[vehicle]} ${this.y[vehicle]}`;
      spots.set(spot, [...(spots.get(spot) ?? []), vehicle]);
    }
    for (const vehicles of spots.values()) {
      // Two abreast leave each a side for its id.
      const across = Math.min(vehicles.length, vehicles.length > 10 ? 5 : 2);
      const rows = Math.ceil(vehicles.length / across);
      for (const [i, vehicle] of vehicles.entries()) {
        this.x[vehicle] += gapM * ((i % across) - (across - 1) / 2);
        this.y[vehicle] -= gapM * (Math.floor(i / across) - (rows - 1) / 2);
      }
    }
  }

  /** Returns the line that a vehicle drives in the moves around the present instant. */
  route(vehicle, aroundS) {
    const { streets } = this;
    const { moves, ticksPerS } = this.data;
    const moveAt = (offsetS) => this.#moveAt(vehicle, this.tick + offsetS * ticksPerS);
    const points = [];
    const last = moveAt(aroundS);
    for (let move = Math.max(moveAt(-aroundS), this.firstMove[vehicle]); move <= last; move++) {
      let node = moves.from[move];
      points.push([streets.x[node], streets.y[node]]);
      for (let turn = this.firstTurn[move]; turn < this.firstTurn[move + 1]; turn++) {
        const arc = streets.firstArc[node] + moves.turns[turn];
        streets.eachPoint(arc, (x, y) => points.push([x, y]));
        node = streets.head[arc];
      }
    }
    return points;
  }

  /** Returns the marks of one kind at the present instant: their places, and a walk's ends. */
  marks(kind) {
    const { start, duration, longest, from, to } = this.data.marks[kind];
    const { x, y } = this.streets;
    const found = [];
    const latest = lastAtMost(start, 0, start.length, this.tick);
    for (let i = latest; i >= 0 && start[i] + longest > this.tick; i--) {
      const share = (this.tick - start[i]) / duration[i];
      if (!(share < 1)) continue;
      const [a, b] = [from[i], (to ?? from)[i]];
      found.push({
        at: [x[a] + share * (x[b] - x[a]), y[a] + share * (y[b] - y[a])],
        way: to && [[x[a], y[a]], [x[b], y[b]]],
      });
    }
    return found;
  }

  #moveAt(vehicle, tick) {
    const { start } = this.data.moves;
    return lastAtMost(start, this.firstMove[vehicle], this.firstMove[vehicle + 1], tick);
  }

  #place(vehicle) {
    const { streets } = this;
    const { moves, vehicles } = this.data;
    const move = this.#moveAt(vehicle, this.tick);
    if (move < this.firstMove[vehicle]) {
      return [streets.x[vehicles.home[vehicle]], streets.y[vehicles.home[vehicle]]];
    }
    const [first, end] = [this.firstTurn[move], this.firstTurn[move + 1]];
    const times = moves.arcTimes.subarray(moves.timeTable[move] * streets.head.length);
    let total = 0;
    for (let turn = first, node = moves.from[move]; turn < end; turn++) {
      const arc = streets.firstArc[node] + moves.turns[turn];
      total += times[arc];
      node = streets.head[arc];
    }
    // Beyond the total, or not a number for a move of no time, it leads to the move's last node.
    let left = (total * (this.tick - moves.start[move])) / moves.duration[move];
    let node = moves.from[move];
    for (let turn = first; turn < end; turn++) {
      const arc = streets.firstArc[node] + moves.turns[turn];
      if (left < times[arc]) return streets.along(node, arc, left / times[arc]);
      left -= times[arc];
      node = streets.head[arc];
    }
    return [streets.x[node], streets.y[node]];
  }
}
