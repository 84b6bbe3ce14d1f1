"""A generated country: a grid of areas whose shared borders wander."""
import random
import struct
from dataclasses import dataclass

import numpy
from osgeo import ogr, osr

SOUTH, WEST, SPAN = 43.0, -1.0, 8.0
# A border strays from its grid line by at most this part of a cell.
WANDER = 0.2


@dataclass(frozen=True)
class Country:
    areas: int
    vertices: int

    @property
    def side(self):
        return round(self.areas ** 0.5)

    @property
    def name(self):
        return f"country-{self.areas}x{self.vertices}"

    def _borders(self, generator):
        """For each grid line and cell along it, the points as (along, across), in cells."""
        steps = self.vertices // 4
        along = numpy.linspace(0, 1, steps + 1)
        size = (self.side + 1, self.side, 1)
        waves = sum(generator.uniform(-1, 1, size) * numpy.sin(numpy.pi * turns * along) / turns
                    for turns in (1, 3, 7))
        # Tapering keeps two borders that meet at a corner apart.
        across = WANDER / 1.5 * waves * numpy.minimum(1, 4 * numpy.minimum(along, 1 - along))
        return numpy.stack(numpy.broadcast_arrays(
            along + numpy.arange(self.side)[:, None],
            across + numpy.arange(self.side + 1)[:, None, None]), axis=-1)

    def write(self, path):
        """A GeoPackage with the field `key`."""
        generator = numpy.random.default_rng(112)
        rows, columns = self._borders(generator), self._borders(generator)[..., ::-1]
        wgs84 = osr.SpatialReference()
        wgs84.ImportFromEPSG(4326)
        file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
        layer = file.CreateLayer("areas", wgs84, ogr.wkbPolygon, ["SPATIAL_INDEX=NO"])
        layer.CreateField(ogr.FieldDefn("key", ogr.OFTString))
        layer.StartTransaction()
        for y, x in numpy.ndindex(self.side, self.side):
            ring = numpy.concatenate([rows[y, x], columns[x + 1, y, 1:], rows[y + 1, x, -2::-1],
                                      columns[x, y, -2::-1]]) * (SPAN / self.side) + (WEST, SOUTH)
            feature = ogr.Feature(layer.GetLayerDefn())
            feature["key"] = f"{x}-{y}"
            wkb = struct.pack("<BIII", 1, ogr.wkbPolygon, 1, len(ring))
            feature.SetGeometryDirectly(
                ogr.CreateGeometryFromWkb(wkb + ring.astype("<f8").tobytes()))
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        return path

    def places(self, count):
        """Latitudes and longitudes, with the keys of their areas."""
        chance, cell = random.Random(112), SPAN / self.side
        for _ in range(count):
            x, y = chance.randrange(self.side), chance.randrange(self.side)
            lat, lon = (round(origin + cell * (index + chance.uniform(WANDER, 1 - WANDER)), 7)
                        for origin, index in ((SOUTH, y), (WEST, x)))
            yield lat, lon, f"{x}-{y}"
