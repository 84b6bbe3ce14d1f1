// Dragging a circle on the map, with Shift held or after the button was pressed.
import {byId} from './dom.js';

export function enableCircleTool(map, {onDrag, onDrop}) {
  const button = byId('draw');
  const surface = map.getContainer();
  const setArmed = armed => button.setAttribute('aria-pressed', armed);
  const isArmed = () => button.getAttribute('aria-pressed') === 'true';
  let centre = null;
  let justDropped = false;
  const radiusTo = event => Math.round(centre.distanceTo(map.mouseEventToLatLng(event)));

  button.addEventListener('click', () => setArmed(!isArmed()));
  surface.addEventListener('pointerdown', event => {
    justDropped = false;
    if ((event.shiftKey || isArmed()) && !event.target.closest('.leaflet-control')) {
      centre = map.mouseEventToLatLng(event);
      map.dragging.disable();
      surface.setPointerCapture(event.pointerId);
    }
  }, true);
  surface.addEventListener('pointermove', event => centre && onDrag(centre, radiusTo(event)));
  surface.addEventListener('lostpointercapture', event => {
    if (centre) {
      onDrop(centre, radiusTo(event));
      centre = null;
      justDropped = true;
      setArmed(false);
      map.dragging.enable();
    }
  });
  // The click that ends a drag must not ask again for a point.
  surface.addEventListener('click', event => justDropped && event.stopImmediatePropagation(), true);
}
