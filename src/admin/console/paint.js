// Paints the tiles of /api/map/tile. A destination has a colour and a texture, so that it can be
// told apart without colour. They are dealt in turn, so the first 77 destinations all differ.

export const TILE_SIZE = 512;
const TILE_UNITS = 1024;
const COLOURS = ['#a6cee3', '#b2df8a', '#fdbf6f', '#cab2d6', '#fb9a99', '#f3e98b', '#8dd3c7',
  '#f7c6df', '#d9c3a0', '#b3c2f2', '#d4e6a5'];
// Strokes in a square of side 16.
const TEXTURES = ['', 'M0 16L16 0', 'M0 0L16 16', 'M0 8H16', 'M8 0V16', 'M7 8h2', 'M5 8h6M8 5v6'];
const NO_ROUTE = {colour: '#f7f7f7', texture: 'M0 16L16 0M0 0L16 16'};
export const STATES = {
  open: {name: 'Open', colour: '#b2df8a', texture: ''},
  closed: {name: 'Closed', colour: '#c3c9d1', texture: 'M0 8H16'},
  diverted: {name: 'Diverted', colour: '#fdb35c', texture: 'M0 16L16 0'},
};
// In smaller areas a border would hide the colour, and a texture would not show.
const MIN_BORDERED = 14;
const MIN_TEXTURED = 60;

const turns = new Map();

// The id of an area without a route is null. Given a state, that decides instead.
export function styleOf(id, state) {
  if (id === null) {
    return NO_ROUTE;
  }
  if (state) {
    return STATES[state];
  }
  if (!turns.has(id)) {
    turns.set(id, turns.size);
  }
  const turn = turns.get(id);
  return {colour: COLOURS[turn % COLOURS.length], texture: TEXTURES[turn % TEXTURES.length]};
}

const swatches = new Map();

function swatchOf({colour, texture}) {
  const key = colour + texture;
  if (!swatches.has(key)) {
    const canvas = Object.assign(document.createElement('canvas'), {width: 16, height: 16});
    const pen = canvas.getContext('2d');
    pen.fillStyle = colour;
    pen.fillRect(0, 0, 16, 16);
    pen.strokeStyle = '#18222f30';
    pen.lineWidth = 1.6;
    pen.stroke(new Path2D(texture));
    swatches.set(key, canvas);
  }
  return swatches.get(key);
}

// For the legend and the list of PSAPs.
export function sample(style) {
  const canvas = Object.assign(document.createElement('canvas'), {width: 22, height: 14});
  const pen = canvas.getContext('2d');
  pen.scale(0.5, 0.5);
  pen.fillStyle = pen.createPattern(swatchOf(style), 'repeat');
  pen.fillRect(0, 0, 44, 28);
  return canvas;
}

// Returns the width of what it traced.
function trace(pen, rings) {
  let [west, east] = [Infinity, -Infinity];
  pen.beginPath();
  for (const steps of rings) {
    let [x, y] = steps;
    pen.moveTo(x, y);
    for (let i = 2; i < steps.length; i += 2) {
      pen.lineTo(x += steps[i], y += steps[i + 1]);
      west = Math.min(west, x);
      east = Math.max(east, x);
    }
    pen.closePath();
  }
  return east - west;
}

function paintLabels(pen, areas) {
  Object.assign(pen, {font: '600 24px system-ui, sans-serif', textAlign: 'center', lineWidth: 6,
    textBaseline: 'middle', strokeStyle: '#ffffffd0', fillStyle: '#18222f'});
  for (const [, , label] of areas.filter(area => area[2])) {
    const [name, x, y] = label;
    const text = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}

export function paintTile(canvas, {areas, destinations}, byState) {
  canvas.width = canvas.height = Math.round(TILE_SIZE * Math.min(devicePixelRatio, 2));
  const pen = canvas.getContext('2d');
  pen.scale(canvas.width / TILE_UNITS, canvas.width / TILE_UNITS);
  Object.assign(pen, {lineJoin: 'round', strokeStyle: '#3c4a5c'});
  for (const [number, rings] of areas) {
    const [id, , , state] = destinations[number] ?? [null];
    const style = styleOf(id, byState && state);
    const width = trace(pen, rings);
    pen.fillStyle =
      width < MIN_TEXTURED ? style.colour : pen.createPattern(swatchOf(style), 'repeat');
    pen.fill('evenodd');
    if (width >= MIN_BORDERED) {
      pen.lineWidth = Math.min(width / MIN_TEXTURED, 2);
      pen.stroke();
    }
  }
  paintLabels(pen, areas);
}
