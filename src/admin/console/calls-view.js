// A PIM's live calls. They are personal data, so the token is kept in memory alone.
import {getWith} from './api.js';
import {action, badge, byId, fill, hint, items, make, onSubmit, problem, refresh} from './dom.js';

const PEN = {color: '#b0261a', weight: 3, fillOpacity: 0.4, bubblingMouseEvents: false};

const callerOf = call => call.callers[0]?.value ?? 'Unknown caller';

export class CallsView {
  constructor(map) {
    this.map = map;
    this.overlay = L.featureGroup();
    onSubmit(byId('calls-form'), () => {
      this.token = byId('calls-token').value;
      byId('calls-token').value = '';
      this.open();
    });
  }

  draw(call) {
    if (call.location?.geometry) {
      const pin = place => L.circleMarker(place, {...PEN, radius: 7, fillOpacity: 1});
      const shape = L.geoJSON(call.location, {style: PEN, pointToLayer: (_, place) => pin(place)});
      pin(shape.getBounds().getCenter())
        .bindTooltip(make('span', callerOf(call)), {permanent: true}).addTo(shape);
      this.shapes.set(call.id, shape.addTo(this.overlay));
    }
  }

  row(call) {
    const text = [badge(call.state === 'bound' ? 'good' : 'plain', call.state), ' ', callerOf(call),
      ' ', call.test && badge('warn', 'Test'), make('small', call.service)];
    const zoom = () => this.map.fitBounds(this.shapes.get(call.id).getBounds(), {maxZoom: 15});
    return this.shapes.has(call.id) ? action(zoom, text) : [text, make('small', 'No coordinates')];
  }

  show(calls) {
    const drawn = JSON.stringify(calls);
    if (drawn !== this.drawn) {
      this.drawn = drawn;
      this.shapes = new Map();
      this.overlay.clearLayers();
      calls.forEach(call => this.draw(call));
    }
    refresh(byId('call-list'),
      calls.length ? items(calls.map(call => this.row(call))) : hint('No call is in progress.'));
  }

  async open() {
    if (!this.token) {
      return;
    }
    try {
      this.show((await getWith(this.token, 'calls')).calls);
    } catch (error) {
      this.token = error.status === 401 || error.status === 403 ? null : this.token;
      this.show([]);
      fill(byId('call-list'), problem(error));
    }
    byId('calls-form').hidden = Boolean(this.token);
  }
}
