#include "gis/projection.h"

#include <math.h>
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "gis/gdal_setup.h"

#define WGS84_SEMI_MAJOR 6378137.0
#define WGS84_INVERSE_FLATTENING 298.257223563
/* How far past a pole or the antimeridian rounding may have put a point, in degrees. */
#define ROUNDING 1e-6
/* CRSs are used somewhat outside their area, such as one UTM zone for a whole country. */
#define AREA_OF_USE_MARGIN 5.0
#define SWAP_ADVICE "give --swap-axes if the file has latitude or northing first, else --keep-axes"

struct projection {
    OGRSpatialReferenceH crs;
    OGRCoordinateTransformationH transformation; /* NULL on WGS 84 itself. */
    bool swapped;
};

static OGRSpatialReferenceH crs_from_text(const char *text)
{
    OGRSpatialReferenceH crs = OSRNewSpatialReference(NULL);
    int64_t code;
    bool is_code = text_to_integer(text, &code) && code > 0 && code < INT32_MAX;
    if ((is_code ? OSRImportFromEPSG(crs, (int)code) : OSRSetFromUserInput(crs, text)) != 0) {
        OSRRelease(crs);
        return NULL;
    }
    OSRSetAxisMappingStrategy(crs, OAMS_TRADITIONAL_GIS_ORDER);
    return crs;
}

static bool fits_degrees(double least_x, double most_x, double least_y, double most_y)
{
    return least_x >= -360 && most_x <= 360 + ROUNDING && least_y >= -90 - ROUNDING &&
           most_y <= 90 + ROUNDING;
}

static bool looks_like_degrees(OGREnvelope e)
{
    return fits_degrees(e.MinX, e.MaxX, e.MinY, e.MaxY) ||
           fits_degrees(e.MinY, e.MaxY, e.MinX, e.MaxX);
}

static OGRSpatialReferenceH choose_crs(const struct projection_request *request,
                                       struct problems *problems, struct error *err)
{
    if (request->srs) {
        OGRSpatialReferenceH crs = crs_from_text(request->srs);
        if (!crs) {
            error_format(
                err, ERROR_INVALID,
                "--srs %s is not a known CRS; give a code such as EPSG:25832, or a .prj file",
                request->srs);
        }
        return crs;
    }
    if (request->declared) {
        return OSRClone(request->declared);
    }
    if (!looks_like_degrees(request->extent)) {
        error_format(err, ERROR_INVALID,
                     "it has no CRS (a shapefile's is in its .prj), and coordinates such as %.0f, "
                     "%.0f are not degrees; name the CRS, as in --srs EPSG:25832",
                     request->extent.MinX, request->extent.MinY);
        return NULL;
    }
    problem_note(problems, "it has no CRS and looks like degrees, so WGS 84 is assumed; if that is "
                           "wrong, give --srs");
    return crs_from_text("EPSG:4326");
}

static OGRCoordinateTransformationH transformation_new(OGRSpatialReferenceH from,
                                                       OGRSpatialReferenceH to, bool without_shift)
{
    OGRCoordinateTransformationOptionsH options = OCTNewCoordinateTransformationOptions();
    OCTCoordinateTransformationOptionsSetBallparkAllowed(options, without_shift);
    OGRCoordinateTransformationH transformation =
        OCTNewCoordinateTransformationEx(from, to, options);
    OCTDestroyCoordinateTransformationOptions(options);
    gis_forget_failure();
    return transformation;
}

/* Datums on GRS 80 and WGS 84 lie within a metre or two of each other; others, hundreds apart. */
static bool has_modern_ellipsoid(OGRSpatialReferenceH crs)
{
    return fabs(OSRGetSemiMajor(crs, NULL) - WGS84_SEMI_MAJOR) < 0.5 &&
           fabs(OSRGetInvFlattening(crs, NULL) - WGS84_INVERSE_FLATTENING) < 1e-3;
}

static bool find_transformation(struct projection *projection, OGRSpatialReferenceH wgs84,
                                struct problems *problems, struct error *err)
{
    if (OSRIsSame(projection->crs, wgs84) ||
        (projection->transformation = transformation_new(projection->crs, wgs84, false))) {
        return true;
    }
    const char *datum = OSRGetAttrValue(projection->crs, "DATUM", 0);
    datum = datum ? datum : "unnamed";
    if (!has_modern_ellipsoid(projection->crs)) {
        return error_invalid(
            err,
            "no shift is known from its datum (%s) to WGS 84, and without one it "
            "could be hundreds of metres off; name the CRS, as in --srs EPSG:31256",
            datum);
    }
    problem_note(problems,
                 "its datum (%s) is unknown, but has the ellipsoid of WGS 84 and is taken "
                 "as that; if that is wrong, give --srs",
                 datum);
    projection->transformation = transformation_new(projection->crs, wgs84, true);
    return projection->transformation ||
           error_invalid(err, "its CRS (%s) cannot be converted to WGS 84; name another with --srs",
                         projection_name(projection));
}

static bool prepare(struct projection *projection, struct problems *problems, struct error *err)
{
    if (!OSRIsGeographic(projection->crs) && !OSRIsProjected(projection->crs)) {
        return error_invalid(err, "%s is not a CRS for maps; name one with --srs",
                             projection_name(projection));
    }
    OGRSpatialReferenceH wgs84 = crs_from_text("EPSG:4326");
    if (!wgs84) {
        return gis_error(err, "PROJ's database cannot be read");
    }
    bool ok = find_transformation(projection, wgs84, problems, err);
    OSRRelease(wgs84);
    return ok;
}

/* Where the middle of the data comes to lie, with the axes as they are or the other way round. */
struct placing {
    struct point here;
    struct point other;
    bool has_here;
    bool has_other;
};

static struct placing place(const struct projection *projection, OGREnvelope extent)
{
    struct point middle = {(extent.MinX + extent.MaxX) / 2, (extent.MinY + extent.MaxY) / 2};
    struct placing placing = {.here = middle, .other = {middle.y, middle.x}};
    placing.has_here = projection_apply(projection, &placing.here, 1, NULL);
    placing.has_other = projection_apply(projection, &placing.other, 1, NULL);
    return placing;
}

/* A box whose west is greater than its east crosses the antimeridian. */
static bool is_near(struct point point, struct box box, double margin)
{
    double width = box.east - box.west + (box.east < box.west ? 360 : 0);
    return point.y >= box.south - margin && point.y <= box.north + margin &&
           fmod(point.x - box.west + margin + 720, 360) <= width + 2 * margin;
}

static bool only_other_is_near(const struct placing *placing, struct box box, double margin)
{
    return !(placing->has_here && is_near(placing->here, box, margin)) && placing->has_other &&
           is_near(placing->other, box, margin);
}

static bool check_degrees(const struct projection *projection, OGREnvelope e, struct error *err)
{
    bool as_is = fits_degrees(e.MinX, e.MaxX, e.MinY, e.MaxY);
    bool swapped = fits_degrees(e.MinY, e.MaxY, e.MinX, e.MaxX);
    if (projection->swapped ? swapped : as_is) {
        return true;
    }
    if (as_is || swapped) {
        return error_invalid(err, "its latitudes pass 90 degrees, so the axes are swapped; give %s",
                             projection->swapped ? "--keep-axes" : "--swap-axes");
    }
    return error_invalid(err,
                         "its CRS (%s) is in degrees, but coordinates such as %.0f, %.0f are not; "
                         "name the true CRS, as in --srs EPSG:25832",
                         projection_name(projection), e.MaxX, e.MaxY);
}

static bool has_area_of_use(OGRSpatialReferenceH crs, struct box *use)
{
    return crs && OSRGetAreaOfUse(crs, &use->west, &use->south, &use->east, &use->north, NULL) &&
           use->west >= -180;
}

/* A .prj states none, but its code may lead to one, and a transverse Mercator is always a strip. */
static bool find_area_of_use(OGRSpatialReferenceH crs, struct box *use)
{
    enum {
        STRIP_DEGREES = 10
    };
    if (has_area_of_use(crs, use)) {
        return true;
    }
    const char *code =
        text_equal(OSRGetAuthorityName(crs, NULL), "EPSG") ? OSRGetAuthorityCode(crs, NULL) : NULL;
    OGRSpatialReferenceH listed = code ? crs_from_text(code) : NULL;
    bool known = has_area_of_use(listed, use);
    if (listed) {
        OSRRelease(listed);
    }
    if (known || !text_equal(OSRGetAttrValue(crs, "PROJECTION", 0), SRS_PT_TRANSVERSE_MERCATOR)) {
        return known;
    }
    double meridian =
        OSRGetNormProjParm(crs, SRS_PP_CENTRAL_MERIDIAN, 0, NULL) + OSRGetPrimeMeridian(crs, NULL);
    *use = (struct box){meridian - STRIP_DEGREES, -90, meridian + STRIP_DEGREES, 90};
    return true;
}

static bool is_checked(const struct projection_request *request)
{
    return request->axes == AXES_CHECKED || request->axes == AXES_SWAPPED_CHECKED;
}

static bool check_area_of_use(const struct projection *projection,
                              const struct projection_request *request,
                              const struct placing *placing, struct problems *problems,
                              struct error *err)
{
    if (!request->srs && !projection_is_geographic(projection) &&
        looks_like_degrees(request->extent)) {
        return error_invalid(err,
                             "its CRS (%s) is projected, but the coordinates look like degrees; if "
                             "they are, give --srs EPSG:4326, and if not, name that CRS with --srs",
                             projection_name(projection));
    }
    struct box use;
    if (!find_area_of_use(projection->crs, &use) ||
        (placing->has_here && is_near(placing->here, use, AREA_OF_USE_MARGIN))) {
        return true;
    }
    if (is_checked(request) && only_other_is_near(placing, use, AREA_OF_USE_MARGIN)) {
        return error_invalid(err, "it fits its CRS (%s) only with the axes swapped; " SWAP_ADVICE,
                             projection_name(projection));
    }
    problem_warning(problems,
                    "it lies far from where its CRS (%s) is meant for; if the CRS is "
                    "wrong, give --srs",
                    projection_name(projection));
    return true;
}

static bool check_place(const struct projection *projection,
                        const struct projection_request *request, struct problems *problems,
                        struct error *err)
{
    if (projection_is_geographic(projection) && !check_degrees(projection, request->extent, err)) {
        return false;
    }
    struct placing placing = place(projection, request->extent);
    if (!check_area_of_use(projection, request, &placing, problems, err)) {
        return false;
    }
    if (is_checked(request) && request->expected && placing.has_here &&
        !is_near(placing.here, *request->expected, 1) &&
        only_other_is_near(&placing, *request->expected, 0)) {
        return error_invalid(err,
                             "it lies around latitude %.2f, longitude %.2f, far from the store's "
                             "areas, but among them with the axes swapped; " SWAP_ADVICE,
                             placing.here.y, placing.here.x);
    }
    return true;
}

struct projection *projection_new(const struct projection_request *request,
                                  struct problems *problems, struct error *err)
{
    gis_start();
    struct projection *projection = calloc(1, sizeof *projection);
    if (!projection) {
        return error_memory(err), NULL;
    }
    projection->swapped = request->axes == AXES_SWAPPED || request->axes == AXES_SWAPPED_CHECKED;
    projection->crs = choose_crs(request, problems, err);
    if (!projection->crs || !prepare(projection, problems, err) ||
        !check_place(projection, request, problems, err)) {
        projection_free(projection);
        return NULL;
    }
    return projection;
}

void projection_free(struct projection *projection)
{
    if (!projection) {
        return;
    }
    if (projection->transformation) {
        OCTDestroyCoordinateTransformation(projection->transformation);
    }
    if (projection->crs) {
        OSRRelease(projection->crs);
    }
    free(projection);
}

const char *projection_name(const struct projection *projection)
{
    const char *name = OSRGetName(projection->crs);
    return name ? name : "unnamed";
}

bool projection_is_geographic(const struct projection *projection)
{
    return OSRIsGeographic(projection->crs);
}

bool projection_is_identity(const struct projection *projection)
{
    return !projection->transformation;
}

double projection_unit_metres(const struct projection *projection)
{
    return projection_is_geographic(projection) ? METRES_PER_DEGREE
                                                : OSRGetLinearUnits(projection->crs, NULL);
}

static bool apply_to_point(const struct projection *projection, struct point *point)
{
    double x = projection->swapped ? point->y : point->x;
    double y = projection->swapped ? point->x : point->y;
    if (projection->transformation && !OCTTransform(projection->transformation, 1, &x, &y, NULL)) {
        return false;
    }
    if (!(fabs(x) <= 540 && fabs(y) <= 90 + ROUNDING)) {
        return false;
    }
    x -= fabs(x) > 180 + ROUNDING ? copysign(360, x) : 0;
    /* Adding zero turns -0 into 0, so that equal places have equal bytes. */
    *point = (struct point){fmax(-180, fmin(x, 180)) + 0.0, fmax(-90, fmin(y, 90)) + 0.0};
    return true;
}

bool projection_apply(const struct projection *projection, struct point *points, size_t count,
                      struct error *err)
{
    for (size_t i = 0; i < count; i++) {
        if (!apply_to_point(projection, &points[i])) {
            gis_forget_failure();
            return error_invalid(err,
                                 "the point %.10g, %.10g has no place on Earth in its CRS (%s); if "
                                 "the CRS is wrong, give --srs",
                                 points[i].x, points[i].y, projection_name(projection));
        }
    }
    return true;
}
