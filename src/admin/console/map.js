// The map: the live areas for one service, their legend, and a background if the node names one.
import {get} from './api.js';
import {byId, counted, fill, make} from './dom.js';
import {STATES, TILE_SIZE, paintTile, sample, styleOf} from './paint.js';

const MAX_IN_LEGEND = 12;

// Leaflet's zoom z, with tiles of twice its usual size, is the node's z - 1.
const AreaLayer = L.GridLayer.extend({
  createTile({x, y, z}, done) {
    const canvas = document.createElement('canvas');
    canvas.fetching = new AbortController();
    canvas.dataset.tile = `${x}/${y}/${z - 1}`;
    const {service, byState} = this;
    const question = {z: z - 1, x, y, service, planned: Number(byState)};
    get('map/tile', question, canvas.fetching.signal).then(tile => {
      paintTile(canvas, tile, byState);
      canvas.content = tile;
      done(null, canvas);
    }).catch(error => done(error, canvas));
    return canvas;
  },
});

// The destinations of the tiles in view, the one with the most areas first.
function destinationsIn(layer) {
  const view = byId('map').getBoundingClientRect();
  const found = new Map();
  for (const canvas of layer.getContainer().querySelectorAll('canvas')) {
    const box = canvas.getBoundingClientRect();
    const isInView = box.right > view.left && box.left < view.right && box.bottom > view.top &&
      box.top < view.bottom && Math.abs(box.width - TILE_SIZE) < TILE_SIZE / 2 - 1;
    for (const [number] of isInView ? canvas.content?.areas ?? [] : []) {
      const [id, name, substituted] = canvas.content.destinations[number] ?? [null, 'No route'];
      const entry = found.get(id) ?? {id, name, substituted, areas: 0};
      // Areas that share a destination may each have their own name.
      entry.name = entry.name === name ? name : id.split(' ')[0];
      entry.areas++;
      found.set(id, entry);
    }
  }
  return [...found.values()].sort((a, b) => b.areas - a.areas);
}

function showLegend(layer) {
  byId('legend').querySelector('summary').textContent =
    layer.byState ? 'State of each area’s own PSAP' : 'Destinations in view';
  if (layer.byState) {
    fill(byId('legend').querySelector('ul'),
      Object.values(STATES).map(state => make('li', sample(state), state.name)));
    return;
  }
  const all = destinationsIn(layer);
  const shown = all.slice(0, all.length > 10 * MAX_IN_LEGEND ? 0 : MAX_IN_LEGEND);
  const rest = all.length - shown.length;
  fill(byId('legend').querySelector('ul'),
    shown.sort((a, b) => a.name.localeCompare(b.name)).map(({id, name, substituted}) =>
      make('li', sample(styleOf(id)), name, substituted && make('small', ' (parent service)'))),
    rest > 0 && make('li.hint', shown.length ? `and ${rest} more` :
      `${counted(rest, 'destination')}; zoom in`));
}

export class AreaMap {
  constructor() {
    this.map = L.map('map', {boxZoom: false, minZoom: 1, maxZoom: 19, zoomSnap: 0.25,
      preferCanvas: true, worldCopyJump: true}).setView([20, 0], 2);
    this.map.attributionControl.setPrefix('Leaflet');
    L.control.scale({imperial: false}).addTo(this.map);
    this.areas = new AreaLayer({tileSize: TILE_SIZE, zIndex: 2, updateWhenZooming: false});
    this.areas.on('tileunload', ({tile}) => tile.fetching.abort());
    this.areas.on('load', () => showLegend(this.areas));
    this.map.on('moveend', () => this.map.hasLayer(this.areas) && showLegend(this.areas));
  }

  async frame() {
    const {bounds, tiles, tiles_credit: credit} = await get('map');
    if (tiles && !this.background) {
      // Leaflet takes a credit as markup.
      const attribution = make('span', credit).innerHTML;
      this.background = L.tileLayer(tiles, {attribution, maxZoom: 19}).addTo(this.map);
      this.areas.setOpacity(0.65);
    }
    if (bounds) {
      this.map.fitBounds(bounds, {padding: [24, 24], animate: false});
    }
  }

  show(service, byState) {
    Object.assign(this.areas, {service, byState});
    this.areas.remove().addTo(this.map);
  }
}
