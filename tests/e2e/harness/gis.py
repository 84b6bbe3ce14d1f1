"""Boundary files made with GDAL, and what a store holds after importing them."""
import sqlite3
import zipfile
from contextlib import closing

from osgeo import gdal, ogr, osr

gdal.UseExceptions()
ogr.UseExceptions()

DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".gdb": "OpenFileGDB", ".geojson": "GeoJSON",
           ".kml": "LIBKML", ".kmz": "LIBKML", ".gml": "GML", ".fgb": "FlatGeobuf",
           ".tab": "MapInfo File", ".sqlite": "SQLite"}
TYPES = {str: ogr.OFTString, int: ogr.OFTInteger, float: ogr.OFTReal}


def polygon(*points):
    return "POLYGON((%s))" % ",".join(f"{x!r} {y!r}" for x, y in (*points, points[0]))


def rectangle(west, south, east, north):
    return polygon((west, south), (east, south), (east, north), (west, north))


def crs(definition):
    made = osr.SpatialReference()
    made.SetFromUserInput(definition)
    made.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return made


def lon_lat(definition, x, y):
    return osr.CoordinateTransformation(crs(definition), crs("EPSG:4326")).TransformPoint(x, y)[:2]


def add_layer(dataset, name, features, srs="EPSG:4326", kind=ogr.wkbUnknown, options=()):
    """`features` are pairs of WKT (or None) and a dictionary of fields."""
    layer = dataset.CreateLayer(name, srs and crs(srs), kind, list(options))
    types = {key: type(value) for _, fields in features for key, value in fields.items()
             if value is not None}
    for field, kind in types.items():
        if layer.FindFieldIndex(field, True) < 0:
            layer.CreateField(ogr.FieldDefn(field, TYPES[kind]))
    add_features(layer, features)


def add_features(layer, features):
    for wkt, fields in features:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(wkt and ogr.CreateGeometryFromWkt(wkt))
        for field, value in fields.items():
            if value is not None:
                feature.SetField(field, value)
        layer.CreateFeature(feature)


def write(path, features, **options):
    """`features` is what add_layer takes, or a dictionary of such layers."""
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset = ogr.GetDriverByName(DRIVERS[path.suffix]).CreateDataSource(str(path))
    if path.suffix == ".shp":
        options.setdefault("options", ["ENCODING=UTF-8"])
    for name, layer in (features if isinstance(features, dict) else {path.stem: features}).items():
        add_layer(dataset, name, layer, **options)
    return path


def pack(path, members):
    """`members` maps each name in the zip to a file or to bytes."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content if isinstance(content, bytes) else content.read_bytes())
    return path


def read(path):
    """The features of a file's only layer, as pairs of a geometry and a dictionary."""
    dataset = ogr.Open(str(path))
    assert dataset.GetLayerCount() == 1
    return [(feature.geometry().Clone(), feature.items()) for feature in dataset.GetLayer()]


class Area:
    def __init__(self, name, square_metres, digest, shape):
        self.name, self.square_metres, self.digest, self.shape = name, square_metres, digest, shape

    def covers(self, lon, lat):
        return self.shape.Intersects(ogr.CreateGeometryFromWkt(f"POINT({lon!r} {lat!r})"))


def draft_areas(store):
    """The draft's areas by key."""
    dataset = ogr.Open(str(store.path))
    shapes = {row.GetFID(): row.geometry().Clone() for row in dataset.GetLayerByName("geometry")}
    with closing(sqlite3.connect(store.path)) as db:
        rows = db.execute("SELECT key, area.name, square_metres, digest, geometry.id FROM manifest "
                          "JOIN area USING (part) JOIN geometry ON digest = area.geometry "
                          "WHERE revision = 0").fetchall()
    return {key: Area(name, size, digest, shapes[shape]) for key, name, size, digest, shape in rows}


def keys_at(areas, lon, lat):
    return [key for key, area in areas.items() if area.covers(lon, lat)]


def names(store):
    return {key: area.name for key, area in draft_areas(store).items()}


def refusal(store, *arguments):
    """What a refused import says. It must not have created or changed the store."""
    before = store.path.exists() and store.path.read_bytes()
    done = store.ctl("import", *arguments, status=1)
    assert done.stdout == ""
    assert before == (store.path.exists() and store.path.read_bytes())
    return done.stderr
