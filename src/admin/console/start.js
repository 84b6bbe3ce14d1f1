// The console proper cannot even be loaded without Leaflet, so this says when that is missing.
import {badge, byId, fill} from './dom.js';

if (window.L) {
  await import('./main.js');
} else {
  fill(byId('health'), badge('bad', 'Leaflet is missing: install libjs-leaflet on the node'));
}
