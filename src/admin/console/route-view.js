// Where a call from a place would go, and why.
import {latestOnly} from './api.js';
import {enableCircleTool} from './circle-tool.js';
import {action, badge, byId, facts, fill, hint, items, make, moment, number, onSubmit, problem}
  from './dom.js';

const OUTCOMES = {
  found: ['good', 'Found'],
  default: ['warn', 'Default mapping'],
  not_found: ['bad', 'Not found'],
  service_not_implemented: ['bad', 'Unknown service'],
};

// Takes "48.2, 16.4" and "48.2 16.4", and decimal commas in "48,2; 16,4" or "48,2 16,4".
function parsePlace(text) {
  const spaced = text.trim().split(/,?[\s;]+/);
  const parts = spaced.length === 2 ? spaced : text.split(',');
  const [lat, lon] = parts.map(part => part.trim() ? Number(part.replace(',', '.')) : NaN);
  return parts.length === 2 && Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? {lat, lon} : null;
}

// One element a line. The node writes no text between elements, so "><" is always such a place.
function indented(xml) {
  let depth = 0;
  return xml.split(/(?<=>)(?=<)/).map(line => {
    depth -= line.startsWith('</');
    const padded = '  '.repeat(depth) + line;
    depth += /^<[^/?][^<]*[^/]>$/.test(line);
    return padded;
  }).join('\n');
}

function mappingFacts({uris, entity, server, number: dialled, layer, area, service, row, psap}) {
  const tag = uri => entity && /^https:/i.test(uri) && [' ', badge('plain', entity.type)];
  return [uris.map(uri => make('div', make('code', uri), tag(uri))), facts([
    ['PSAP', psap],
    ['Server', server],
    ['Number', dialled],
    ['Service', service],
    ['Area', layer && `${area}, in layer ${layer}`],
    ['Row', row.from_layer ? 'The layer’s own fields' : `${row.area}, ${row.service}`],
    ['From', moment(row.from)],
    ['Until', moment(row.until)],
  ])];
}

function shareRows({shares, share_count: count}) {
  const bar = value => Object.assign(make('progress'), {value, ariaHidden: 'true'});
  return shares.length > 0 && [
    make('h3', 'Share of the circle'),
    items(shares.map(share => make('div.share',
      make('span', share.name, share.name !== share.area && make('small', share.area)),
      bar(share.fraction), make('span', `${number(100 * share.fraction, 1)} %`)))),
    count > shares.length && hint(`and ${number(count - shares.length)} smaller ones`),
  ];
}

function answerCard(answer) {
  const [winner, ...others] = answer.mappings;
  return make('div.card',
    make('h2', winner?.name ?? 'No mapping'),
    make('p', badge(...OUTCOMES[answer.outcome]), ' ',
      answer.substituted && badge('warn', 'Parent service')),
    make('p', `Why: ${answer.why}.`),
    answer.distance !== null && hint(`That area is ${number(answer.distance)} m away.`),
    winner?.replaces && make('p', badge('warn', 'Stands in'),
      ` ${winner.replaces.name} ${winner.replaces.why}.`),
    winner && mappingFacts(winner),
    others.length > 0 && hint(`Also here: ${others.map(other => other.name).join(', ')}`),
    answer.valid_until && hint(`A scheduled change may alter this at ${moment(answer.valid_until)}.`),
    shareRows(answer),
    make('details', make('summary', 'LoST XML'), make('pre', indented(answer.lost))));
}

export class RouteView {
  constructor(map) {
    this.map = map;
    this.overlay = L.layerGroup();
    this.getAnswer = latestOnly();
    this.getMatches = latestOnly();
    onSubmit(byId('place-form'), () => this.askTyped());
    onSubmit(byId('search-form'), () => this.search(true));
    byId('search').addEventListener('input', () => this.search(false));
  }

  // Lets the map ask; `reveal` brings this view to the front.
  listen(reveal) {
    const askHere = (place, radius = 0) => {
      reveal();
      this.ask({lat: place.lat, lon: place.wrap().lng}, radius);
    };
    enableCircleTool(this.map, {
      onDrag: (centre, radius) => { reveal(); this.mark(centre, radius); },
      onDrop: askHere,
    });
    this.map.on('click', ({latlng}) => askHere(latlng));
    this.map.getContainer().addEventListener('keydown', ({key, target, currentTarget}) => {
      if (key === 'Enter' && target === currentTarget) {
        askHere(this.map.getCenter(), Number(byId('radius').value));
      }
    });
  }

  mark(centre, radius) {
    const pen = {color: '#18222f', weight: 2, interactive: false};
    this.overlay.clearLayers();
    if (radius > 0) {
      this.overlay.addLayer(L.circle(centre, {...pen, radius, fillOpacity: 0.15}));
    }
    this.overlay.addLayer(L.circleMarker(centre,
      {...pen, radius: 6, fillColor: '#e4572e', fillOpacity: 1}));
  }

  async ask(place, radius) {
    const [lat, lon] = [place.lat, place.lon].map(degrees => Number(degrees.toFixed(6)));
    this.asked = [place, radius];
    byId('place').value = `${lat}, ${lon}`;
    byId('radius').value = radius || '';
    this.mark([lat, lon], radius);
    const question = {lat, lon, radius, service: byId('service').value,
      media: byId('media').value, languages: byId('languages').value};
    fill(byId('answer'), await this.getAnswer('find', question).then(answerCard, problem));
  }

  askAgain() {
    return this.asked && this.ask(...this.asked);
  }

  askTyped() {
    const place = parsePlace(byId('place').value);
    if (place) {
      this.map.panInside([place.lat, place.lon], {padding: [80, 80]});
      this.ask(place, Number(byId('radius').value));
    } else {
      fill(byId('answer'), problem({message: 'Give a latitude from −90 to 90 and then a longitude ' +
        'from −180 to 180, as in 48.2082, 16.3738.'}));
    }
  }

  goTo(area) {
    byId('search').focus();
    fill(byId('matches'));
    this.map.fitBounds(area.bounds, {padding: [90, 90]});
    this.ask(area, 0);
  }

  async search(takeFirst) {
    const text = byId('search').value.trim();
    try {
      const {areas} = await this.getMatches('areas', {q: text});
      fill(byId('matches'), areas.length === 0 ? text && hint('No area has that name or key.') :
        items(areas.map(area => action(() => this.goTo(area),
          area.name ?? area.key, make('small', `${area.key}, in layer ${area.layer}`)))));
      if (takeFirst && areas.length > 0) {
        this.goTo(areas[0]);
      }
    } catch (error) {
      fill(byId('matches'), problem(error));
    }
  }
}
