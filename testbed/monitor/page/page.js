// Asks for the newest state, shows it, and asks again. Text goes in through textContent alone, so it stays text.

import {BLUE, GREEN, INK, ORANGE, Plot, minus, surface} from "./plots.js";

const POLL_MS = 80, RETRY_MS = 1000, PATIENCE_MS = 5000, METER_DB = 80, NONE = "\u2013";
const $ = id => document.getElementById(id);
let state = {}, spectrumLimits = null;

const fixed = (value, unit, digits = 1) => value === null ? NONE : `${minus((+value.toFixed(digits)).toFixed(digits))} ${unit}`;
const percent = share => `${+(100 * share).toPrecision(2)} %`;
const count = number => number.toLocaleString("en");

/** The divisor and the prefix that suit a value. */
function prefix(value) {
  const prefixes = [[1e9, "G"], [1e6, "M"], [1e3, "k"], [1, ""], [1e-3, "m"], [1e-6, "\u00b5"]];
  return prefixes.find(([size]) => Math.abs(value) >= size) ?? prefixes.at(-1);
}

function quantity(value, unit) {
  const [size, name] = prefix(value);
  return `${+(value / size).toPrecision(7)} ${name}${unit}`;
}

const offset = hz => hz === null ? NONE : (hz > 0 ? "+" : "") + fixed(hz / 1e3, "kHz", 2);

/** Values at even steps between two limits, as points. */
const spaced = (values, [low, high]) => values.map((value, k) => [low + (high - low) * k / (values.length - 1), value]);

/** Round limits with some room around the values. */
function limits(values, step, otherwise) {
  const known = values.filter(value => value !== null);
  if (!known.length) return otherwise;
  return [step * Math.floor(Math.min(...known) / step - 0.3), step * Math.ceil(Math.max(...known) / step + 0.3)];
}

function showFigures(summary, view) {
  const clips = summary.flags.includes("clipped"), snrs = view.history.map(row => row[2]).filter(snr => snr !== null);
  $("level").textContent = fixed(summary.level_dbfs, "dBFS");
  $("clipped").textContent = summary.clipped ? percent(summary.clipped) : "none";
  $("clipped").classList.toggle("bad", clips);
  $("peak").textContent = `peak of I and Q ${fixed(summary.peak_iq_dbfs, "dBFS")}`;
  $("snr").textContent = fixed(summary.snr_db, "dB");
  $("best").textContent = snrs.length ? `best of the last minute ${fixed(Math.max(...snrs), "dB")}` : "";
  $("cfo").textContent = offset(summary.cfo_hz);
  $("ppm").textContent = summary.cfo_hz === null ? "" : fixed(summary.cfo_hz / view.carrier_hz * 1e6, "ppm", 2);

  const {pen, width} = surface($("meter"));
  const place = dbfs => width * Math.min(Math.max(1 + (dbfs ?? -METER_DB) / METER_DB, 0), 1);
  const colour = clips ? ORANGE : BLUE;
  for (const [dbfs, fillStyle] of [[0, "#e3e5e8"], [summary.peak_iq_dbfs, `${colour}55`], [summary.level_dbfs, colour]]) {
    Object.assign(pen, {fillStyle}).fillRect(0, 2, place(dbfs), 9);
  }
  Object.assign(pen, {fillStyle: INK}).fillRect(place(view.target_dbfs) - 1, 0, 2, 13);
  Object.assign(pen, {fillStyle: "#555"}).fillText(minus(-METER_DB), 0, 24);
  Object.assign(pen, {textAlign: "center"}).fillText(minus(view.target_dbfs), place(view.target_dbfs), 24);
  Object.assign(pen, {textAlign: "right"}).fillText("0", width, 24);
}

function showSpectrum(view) {
  const rate = view.sample_rate_hz, [size, name] = prefix(rate / 2), edge = rate / 2 / size;
  const densities = view.spectrum_db.map(value => value - 10 * Math.log10(rate));
  // The axis moves only when it must, so that a change of level shows as one.
  const [low, high] = limits(densities, 10), [bottom, top] = spectrumLimits ?? [0, 0];
  if (low < bottom || high > top || top - bottom > high - low + 30) spectrumLimits = [low, high];
  const plot = new Plot($("spectrum"), {
    x: [-edge, edge], y: spectrumLimits,
    xLabel: `Frequency from ${quantity(view.carrier_hz, "Hz")} (${name}Hz)`, yLabel: "Power density (dBFS/Hz)",
  });
  if (view.band_hz[1] - view.band_hz[0] < 0.99 * rate) plot.band(view.band_hz.map(hz => hz / size), `${BLUE}14`);
  plot.line(spaced(densities, [-edge, edge * (1 - 2 / densities.length)]), BLUE, 1.2);
}

function showHistory(view) {
  const strips = [
    ["snr-history", 2, GREEN, [0, 30], {yLabel: "SNR (dB)"}],
    ["level-history", 1, BLUE, [-60, 0], {yLabel: "Level (dBFS)", xLabel: "Time from the newest capture (s)"}],
  ];
  for (const [id, column, colour, otherwise, labels] of strips) {
    const points = view.history.map(row => [row[0], row[column]]);
    const y = limits(points.map(point => point[1]), 5, otherwise);
    new Plot($(id), {x: [-view.history_s, 0], y, ...labels}).line(points, colour);
  }
}

function showConstellation(canvas, picture) {
  const plot = new Plot(canvas, {x: [-1.8, 1.8], y: [-1.8, 1.8], xLabel: "In phase", yLabel: "Quadrature", square: true});
  if (!picture) return plot.message("no frames");
  const arm = picture.alphabet.length > 16 ? 3 : 7;
  plot.dots(picture.symbols, `${BLUE}80`, 2);
  plot.dots(picture.alphabet, ORANGE, arm, 1.5);
  plot.dots(picture.alphabet, ORANGE, 1.5, arm);
}

function showResponse(canvas, picture, isMap) {
  const delays = picture?.delay_s ?? [0, 2e-6], dopplers = picture?.doppler_hz ?? [-1e3, 1e3];
  const [second, small] = prefix(delays[1]), [hertz, large] = prefix(dopplers[1]);
  const x = delays.map(delay => delay / second), xLabel = `Delay after the first path (${small}s)`;
  const plot = new Plot(canvas, isMap
    ? {x, xLabel, y: dopplers.map(doppler => doppler / hertz), yLabel: `Doppler shift (${large}Hz)`, right: 44}
    : {x, xLabel, y: [-(picture?.range_db ?? 50), 3], yLabel: "Power (dB)"});
  if (!picture) plot.message("no frames");
  else if (isMap) plot.map(picture.power_db, picture.range_db);
  else plot.line(spaced(picture.power_db, x), BLUE);
}

function showWaveforms(summary, view) {
  const cards = $("waveforms");
  if (cards.children.length !== view.pictures.length) {
    cards.replaceChildren(...view.pictures.map(() => $("waveform").content.cloneNode(true)));
  }
  view.pictures.forEach((pictures, k) => {
    const part = name => cards.children[k].querySelector(name), own = summary.waveforms[pictures.waveform];
    const recent = own.recent_fer === null ? "" : `; lately ${percent(own.recent_fer)}`;
    const lost = own.frames_lost && view.has_bits ? ` (${count(own.frames_lost)} lost)` : "";
    const failures = `${view.has_bits ? "Frame errors" : "Repetitions lost"}: ${count(own.frame_errors)}`;
    part("h2").textContent = view.has_bits ? pictures.waveform : "frame.file";
    part(".quality").textContent = own.cfo_hz === null ? "" : `SNR ${fixed(own.snr_db, "dB")}, offset ${offset(own.cfo_hz)}`;
    part(".errors").textContent = `${failures} of ${count(own.frames)}${lost}${recent}`;
    part(".errors").classList.toggle("bad", own.recent_fer > 0);
    part(".response-title").textContent = view.has_bits ? "Delay-Doppler response (dB)" : "Power delay profile";
    part("figure").hidden = !view.has_bits;
    if (view.has_bits) showConstellation(part(".constellation"), pictures.constellation);
    showResponse(part(".response"), pictures.delay_doppler ?? pictures.delay_profile, view.has_bits);
  });
}

function showBanner(text, className, isStale) {
  if ($("hint").textContent !== text) $("hint").textContent = text;
  $("hint").className = className;
  document.body.classList.toggle("stale", isStale);
}

function show() {
  const {summary, view} = state;
  $("status").textContent = state.status;
  if (state.stopped) showBanner(state.error ?? state.status, state.error ? "bad" : "", true);
  else if (!summary) showBanner("Waiting for the first capture.", "", true);
  else showBanner(summary.hint ?? "No fault found.", summary.hint ? "bad" : "good", false);
  if (!summary) return;
  $("setup").textContent = [
    view.source, quantity(view.carrier_hz, "Hz"), quantity(view.sample_rate_hz, "S/s"),
    summary.tx_gain_db !== null && `Tx gain ${minus(summary.tx_gain_db)} dB`,
    summary.rx_gain_db !== null && `Rx gain ${minus(summary.rx_gain_db)} dB`, summary.point,
  ].filter(Boolean).join(" \u00b7 ");
  $("footer").textContent = `Capture ${summary.capture}, at ${summary.time_utc.slice(11, 19)} UTC. `
    + `"Lately" means the last ${view.recent_captures} captures shown.`;
  showFigures(summary, view);
  showSpectrum(view);
  showHistory(view);
  showWaveforms(summary, view);
}

async function poll() {
  let newer = null;
  try {
    const answer = await fetch(`state?seen=${state.version}`, {signal: AbortSignal.timeout(PATIENCE_MS)});
    if (answer.status !== 204) newer = await answer.json();
  } catch {
    if (!state.stopped) {
      $("status").textContent = "Not connected.";
      showBanner("The monitor does not answer. These figures are old.", "bad", true);
    }
    state.version = null;
    return setTimeout(poll, RETRY_MS);
  }
  setTimeout(poll, document.hidden ? RETRY_MS : POLL_MS);
  if (newer) {
    state = newer;
    show();
  }
}

window.addEventListener("resize", () => state.version && show());
poll();
