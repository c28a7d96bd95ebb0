"""Ways to work a replay and read it."""

SNAPSHOTS = """async (times) => {
  const fleet = await Fleet.load();
  return times.map((time) => {
    fleet.seek(time);
    const words = [...fleet.state].map((state) => fleet.data.wordsOfState[state]);
    return { x: [...fleet.x], y: [...fleet.y], words };
  });
}"""
# How far from the left the pixels of one colour are, on average.
CENTRE_OF_COLOUR = """(canvas, [red, green, blue]) => {
  const { width, height } = canvas;
  const copy = new OffscreenCanvas(width, height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, width, height);
  let [count, total] = [0, 0];
  for (let i = 0; i < data.length; i += 4) {
    const away = Math.hypot(data[i] - red, data[i + 1] - green, data[i + 2] - blue);
    if (away < 8 && data[i + 3] > 200) [count, total] = [count + 1, total + ((i / 4) % width)];
  }
  return count ? total / count : null;
}"""


def slide_to(page, time_s):
    page.get_by_role("slider").fill(str(time_s))
    page.get_by_text(f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}").wait_for()


def left_of(page, colour):
    return page.locator("canvas.vehicles").evaluate(CENTRE_OF_COLOUR, list(colour))


def legend_counts(page):
    names, counts = (
        page.locator(f".legend .{part}").all_inner_texts() for part in ("name", "count")
    )
    return {name: int(count) for name, count in zip(names, counts, strict=True) if int(count or 0)}
