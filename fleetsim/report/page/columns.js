// Reading the columns that packing.py writes.

async function unpack({ width, steps, bytes }) {
  const text = atob(bytes);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  if (width === 1 && !steps) return planes;
  const values = new Int32Array(planes.length / width);
  for (let plane = 0; plane < width; plane++) {
    const offset = plane * values.length;
    for (let i = 0; i < values.length; i++) values[i] |= planes[offset + i] << (8 * plane);
  }
  if (steps) {
    for (let i = 0, total = 0; i < values.length; i++) {
      total += (values[i] >>> 1) ^ -(values[i] & 1);
      values[i] = total;
    }
  }
  return values;
}

/** Replaces every packed column in `tree`, at any depth, by its numbers. */
async function unpackAll(tree) {
  for (const [name, value] of Object.entries(tree)) {
    if (value?.constructor !== Object) continue;
    tree[name] = "bytes" in value ? await unpack(value) : await unpackAll(value);
  }
  return tree;
}

/** Returns where each run of `counts` items begins, and where the last ends. */
function offsets(counts) {
  const first = new Int32Array(counts.length + 1);
  for (let i = 0; i < counts.length; i++) first[i + 1] = first[i] + counts[i];
  return first;
}

/** Returns the last position from `low` up to `high` whose value is at most `limit`, or low - 1. */
function lastAtMost(sorted, low, high, limit) {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
