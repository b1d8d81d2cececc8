// Axes, lines, dots and maps on a canvas.

export const BLUE = "#0072b2", ORANGE = "#d55e00", GREEN = "#009e73", INK = "#1c1c1c";
const GREY = "#555", GRID = "#e6e8eb";
const SHADES = [[255, 255, 255], [190, 222, 240], [66, 156, 204], [10, 82, 150], [8, 24, 68]];

export const minus = text => String(text).replace("-", "\u2212");

/** A cleared context that is drawn on in CSS pixels, and its size. */
export function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = window.devicePixelRatio;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  return {pen, width, height};
}

/** At most `count` round values from `low` to `high`. */
function ticks([low, high], count) {
  const least = (high - low) / Math.max(count, 2), decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= least), values = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + 1e-9 * step; k++) values.push(+(k * step).toPrecision(6));
  return values;
}

export class Plot {
  /** `x` and `y` are the axes' limits. With no `xLabel` the x axis has no numbers. */
  constructor(canvas, {x, y, xLabel, yLabel, square = false, right = 10}) {
    const {pen, width, height} = surface(canvas);
    Object.assign(this, {pen, x, y, left: 50, top: 6, width: width - 50 - right, height: height - (xLabel ? 40 : 12)});
    if (square) this.width = this.height = Math.min(this.width, this.height);
    const bottom = this.top + this.height;
    for (const value of ticks(x, this.width / (square ? 28 : 45))) {
      this.line([[value, y[0]], [value, y[1]]], GRID, 1);
      if (xLabel) this.text(minus(value), this.across(value), bottom + 10);
    }
    for (const value of ticks(y, this.height / (square ? 28 : 24))) {
      this.line([[x[0], value], [x[1], value]], GRID, 1);
      this.text(minus(value), this.left - 4, this.up(value), "right");
    }
    if (xLabel) this.text(xLabel, this.left + this.width / 2, bottom + 26);
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text(yLabel, -this.top - this.height / 2, 8);
    pen.restore();
    this.frame();
  }

  across(value) { return this.left + (value - this.x[0]) / (this.x[1] - this.x[0]) * this.width; }

  up(value) { return this.top + (this.y[1] - value) / (this.y[1] - this.y[0]) * this.height; }

  text(words, left, top, textAlign = "center") {
    Object.assign(this.pen, {fillStyle: GREY, textAlign, textBaseline: "middle"}).fillText(words, left, top);
  }

  message(words) { this.text(words, this.left + this.width / 2, this.top + this.height / 3); }

  frame() {
    Object.assign(this.pen, {strokeStyle: "#999", lineWidth: 1}).strokeRect(this.left, this.top, this.width, this.height);
  }

  inside(style, draw) {
    const pen = this.pen;
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top, this.width, this.height);
    pen.clip();
    pen.beginPath();
    draw(Object.assign(pen, style));
    pen.restore();
  }

  /** A point whose y is null breaks the line. */
  line(points, strokeStyle, lineWidth = 1.5) {
    this.inside({strokeStyle, lineWidth, lineCap: "round", lineJoin: "round"}, pen => {
      points.forEach(([x, y], k) => {
        if (y === null) return;
        if (!k || points[k - 1][1] === null) pen.moveTo(this.across(x) - 0.1, this.up(y));
        pen.lineTo(this.across(x), this.up(y));
      });
      pen.stroke();
    });
  }

  dots(points, fillStyle, width, height = width) {
    this.inside({fillStyle}, pen => {
      for (const [x, y] of points) pen.fillRect(this.across(x) - width / 2, this.up(y) - height / 2, width, height);
    });
  }

  band([low, high], fillStyle) {
    const left = this.across(low);
    this.inside({fillStyle}, pen => pen.fillRect(left, this.top, this.across(high) - left, this.height));
  }

  /** `values[x][y]` run from `-range` to 0, and the outer ones lie on the axes' limits. A colour bar goes beside. */
  map(values, range) {
    const across = this.width / (values.length - 1), up = this.height / (values[0].length - 1);
    const place = [this.left - across / 2, this.top - up / 2, this.width + across, this.height + up];
    this.inside({}, pen => pen.drawImage(shaded(values, range), ...place));
    this.line([[0, this.y[0]], [0, this.y[1]]], "#0003", 1);
    this.line([[this.x[0], 0], [this.x[1], 0]], "#0003", 1);
    this.frame();
    const left = this.left + this.width + 8, bar = [Array.from({length: 64}, (_, k) => (k / 63 - 1) * range)];
    this.pen.drawImage(shaded(bar, range), left, this.top, 8, this.height);
    this.pen.strokeRect(left, this.top, 8, this.height);
    for (const value of ticks([-range, 0], 3)) {
      this.text(minus(value), left + 12, this.top - value / range * this.height, "left");
    }
  }
}

function shaded(values, range) {
  const width = values.length, height = values[0].length, image = new ImageData(width, height);
  values.forEach((column, x) => column.forEach((value, y) => {
    const place = (1 + value / range) * (SHADES.length - 1), k = Math.min(Math.floor(place), SHADES.length - 2);
    const colour = SHADES[k].map((low, part) => low + (place - k) * (SHADES[k + 1][part] - low));
    image.data.set([...colour, 255], 4 * ((height - 1 - y) * width + x));
  }));
  const canvas = Object.assign(document.createElement("canvas"), {width, height});
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}
