// Where the last day's calls matched no area. The node groups them, and sends no single call.
import {get} from './api.js';
import {action, byId, fill, hint, items, make, number, problem} from './dom.js';

const MAX_LISTED = 50;
const STYLE = {color: '#b0261a', weight: 2, bubblingMouseEvents: false};

export class DefaultsView {
  constructor(map) {
    this.map = map;
    this.overlay = L.featureGroup();
  }

  entry({bounds, calls}, mostCalls) {
    const square = L.rectangle(bounds, {...STYLE, fillOpacity: 0.15}).addTo(this.overlay);
    const centre = square.getBounds().getCenter();
    const text = `${number(calls)} or more calls`;
    // A square would vanish at the scale of a region.
    L.circleMarker(centre, {...STYLE, fillOpacity: 0.5, radius: 6 + 14 * Math.sqrt(calls / mostCalls)})
      .bindPopup(() => make('div', text)).addTo(this.overlay);
    return action(() => this.map.fitBounds(bounds, {padding: [200, 200]}), make('strong', text),
      make('small', `Around ${centre.lat.toFixed(2)}, ${centre.lng.toFixed(2)}`));
  }

  async open() {
    try {
      const {metres, least_callers: least, calls, squares} = await get('record/defaults');
      squares.sort((a, b) => b.calls - a.calls);
      this.overlay.clearLayers();
      const entries = squares.map(square => this.entry(square, squares[0].calls));
      fill(byId('defaults'), make('h3', 'Calls that matched no area'),
        make('p', `${calls ? `${number(calls)} or more` : `Fewer than ${least}`} in the last 24 hours.`),
        items(entries.slice(0, MAX_LISTED)),
        entries.length > MAX_LISTED && hint(`and ${entries.length - MAX_LISTED} more on the map`),
        hint(`The map has squares of ${number(metres / 1000, 1)} km, each with at least ${least} ` +
          'different callers or spots. Rarer places and addresses are left to ',
        make('code', 'ecrfctl report'), '.'));
    } catch (error) {
      fill(byId('defaults'), problem(error));
    }
  }
}
