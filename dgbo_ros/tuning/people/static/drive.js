// Two simulated drives: each animated from above, and both in plots with common axes.
"use strict";

const PLAYBACK_SPEED = 2;
const PAUSE_AT_END = 2; // seconds of the drive

/** The canvas's context and size in CSS pixels, cleared and sharp on any screen. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = window.devicePixelRatio;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = "11px system-ui, sans-serif";
  return { context, width, height };
}

function stroke(context, points, colour, width, dashes = []) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  [context.strokeStyle, context.lineWidth] = [colour, width];
  context.setLineDash(dashes);
  context.stroke();
}

/** Follows the vehicle, along the canvas's longer side. */
function drawRoad(canvas, { trace, colour }, time) {
  const { context, width, height } = surface(canvas);
  const last = trace.time.length - 1;
  const position = Math.min(time / trace.time[1], last);
  const row = Math.floor(position);
  const next = Math.min(row + 1, last);
  const between = (from, to) => from.map((value, index) => value + (to[index] - value) * (position - row));
  const [x, y, heading] = between(trace.pose[row], trace.pose[next]);

  const upright = width < 1.5 * height;
  const span = 9 * trace.length;
  const scale = (upright ? height : width) / span;
  const lane = trace.lane_width;
  context.fillStyle = "#dde6d5";
  context.fillRect(0, 0, width, height);
  context.save();
  context.translate(width / 2, height / 2);
  if (upright) context.rotate(-Math.PI / 2);
  context.scale(scale, -scale);
  context.translate(-x - span / 10, (-(trace.lanes - 1) * lane) / 2);

  const start = 6 * Math.floor((x - span) / 6); // so that the dashes stay where they are on the road
  context.fillStyle = "#4a5058";
  context.fillRect(start, -0.6 * lane, 3 * span, (trace.lanes + 0.2) * lane);
  if (trace.lanes > 1) stroke(context, [[start, lane / 2], [start + 3 * span, lane / 2]], "white", 0.15, [3, 3]);
  stroke(context, [...trace.pose.slice(0, row + 1), [x, y]], "#ffffffaa", 0.25);

  const drawBody = ([frontX, frontY], angle, fill) => {
    context.save();
    context.translate(frontX, frontY);
    context.rotate(angle);
    [context.fillStyle, context.strokeStyle, context.lineWidth] = [fill, "white", 0.15];
    context.fillRect(-trace.length, -trace.width / 2, trace.length, trace.width);
    context.strokeRect(-trace.length, -trace.width / 2, trace.length, trace.width);
    context.restore();
  };
  trace.obstacles[row].forEach((front, index) => drawBody(between(front, trace.obstacles[next][index]), 0, "#aab1ba"));
  drawBody([x, y], heading, colour);
  context.restore();

  context.fillStyle = "#1b1f24";
  context.fillText(`${(position * trace.time[1]).toFixed(1)} s`, 5, 13);
  context.fillText(`${(3.6 * trace.speed[row]).toFixed(0)} km/h`, 5, 26);
  context.fillStyle = "#b00020";
  if (trace.collision) context.fillText("Collides", 5, 39);
}

/** Round numbers between two values. */
function ticks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * count >= high - low);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

function drawPlot(canvas, drives, key, factor, time) {
  const { context, width, height } = surface(canvas);
  const values = drives.flatMap(({ trace }) => trace[key]).map((value) => value * factor);
  const [least, most] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  // At least one unit, so that a difference which no one could feel does not fill the plot.
  const margin = Math.max(0.05 * (most - least), (1 - (most - least)) / 2);
  const [low, high] = [least - margin, most + margin];
  const end = Math.max(...drives.map(({ trace }) => trace.time.at(-1)));
  const [left, bottom] = [34, height - 16];
  const across = (seconds) => left + ((width - left - 14) * seconds) / end;
  const up = (value) => bottom - ((bottom - 4) * (value - low)) / (high - low);

  [context.fillStyle, context.textAlign] = ["#59636e", "right"];
  for (const value of ticks(low, high, height / 22)) {
    stroke(context, [[left, up(value)], [across(end), up(value)]], "#e3e7eb", 1);
    context.fillText(value, left - 4, up(value) + 4);
  }
  context.textAlign = "center";
  for (const seconds of ticks(0, end, 6)) context.fillText(`${seconds} s`, across(seconds), height - 2);
  drives.forEach(({ trace, colour }, index) => {
    const points = trace.time.map((seconds, row) => [across(seconds), up(trace[key][row] * factor)]);
    stroke(context, points, colour, 2, index ? [5, 2] : []);
  });
  const now = across(Math.min(time, end));
  stroke(context, [[now, 0], [now, bottom]], "#59636e", 1);
}

/** Plays `drives` ({trace, colour, canvas}) in a loop, and returns the function that stops them. */
function playDrives(drives, speedPlot, steeringPlot) {
  const loop = Math.max(...drives.map(({ trace }) => trace.time.at(-1))) + PAUSE_AT_END;
  let began;
  let request = requestAnimationFrame(function frame(now) {
    began ??= now;
    const time = (((now - began) / 1000) * PLAYBACK_SPEED) % loop;
    for (const drive of drives) drawRoad(drive.canvas, drive, time);
    drawPlot(speedPlot, drives, "speed", 3.6, time);
    drawPlot(steeringPlot, drives, "steering_angle", 180 / Math.PI, time);
    request = requestAnimationFrame(frame);
  });
  return () => cancelAnimationFrame(request);
}
