// The draft against the live revision, as `ecrfctl diff` and `ecrfctl check` last saw it.
import {get} from './api.js';
import {action, badge, byId, fill, hint, items, make, moment, number, problem} from './dom.js';

const MAX_LISTED = 200;
// Each kind has its own line as well as its own colour.
const STYLES = {
  gap: {color: '#b0261a', dashArray: '2 6'},
  overlap: {color: '#6a2c91', dashArray: '10 6'},
  other: {color: '#1558b0'},
};

function heading({properties: {severity, kind, effect}}) {
  const tone = {error: 'bad', warning: 'warn'}[severity] ?? 'plain';
  return badge(tone, (kind ?? effect ?? '').replaceAll('_', ' '));
}

export class DraftView {
  constructor(map) {
    this.map = map;
    this.overlay = L.featureGroup();
  }

  entry(feature, number) {
    const {kind, message, lat, lon} = feature.properties;
    const style = {...STYLES[kind] ?? STYLES.other, weight: 2, fillOpacity: 0.15,
      bubblingMouseEvents: false};
    const shape = feature.geometry &&
      L.geoJSON(feature, {style}).bindPopup(() => make('div', message)).addTo(this.overlay);
    if (shape && kind) {
      // A sliver would vanish at the scale of a region.
      L.circleMarker([lat, lon], {...style, radius: 8}).bindPopup(() => make('div', message))
        .addTo(this.overlay);
    }
    const text = number < MAX_LISTED && [heading(feature), ' ', message];
    const zoom = () => this.map.fitBounds(shape.getBounds(), {padding: [90, 90], maxZoom: 17});
    return text && (shape ? action(zoom, text) : text);
  }

  part(title, command, {made, current, report}) {
    const typed = make('code', `ecrfctl ${command}`);
    if (!report) {
      return [make('h3', title), hint('Run ', typed, ' to see this here.')];
    }
    const entries = report.features.map((feature, index) => this.entry(feature, index));
    const tables = Object.values(report.summary).flatMap(table => table?.messages ?? []);
    const unlisted = report.omitted + Math.max(entries.length - MAX_LISTED, 0);
    return [
      make('h3', title),
      hint(current ? badge('good', 'Current') : badge('warn', 'Out of date'), ' ', typed,
        `, ${moment(made)}`),
      entries.length + tables.length === 0 && make('p', 'Nothing to report.'),
      items([...entries.slice(0, MAX_LISTED), ...tables]),
      unlisted > 0 && hint(`and ${number(unlisted)} more, which `, typed, ' lists'),
    ];
  }

  async open() {
    try {
      const [diff, check] = await Promise.all([get('reports/diff'), get('reports/check')]);
      this.overlay.clearLayers();
      fill(byId('draft'), this.part('Changed places', 'diff', diff),
        this.part('Gaps, overlaps and other findings', 'check', check),
        hint('The map shows the live areas beneath. Changes are made with ecrfctl, not here.'));
    } catch (error) {
      fill(byId('draft'), problem(error));
    }
  }
}
