# shellcheck shell=bash
# The Debian 12 packages that each job needs, and how to get them.
# shellcheck disable=SC2034  # The lists are read by the scripts that source this file.

BUILD_PACKAGES=(
    gcc libc6-dev cmake ninja-build pkg-config
    libc-ares-dev libcurl4-openssl-dev libevent-dev libevhtp-dev libgdal-dev libgeos-dev
    libinih-dev libjansson-dev libonig-dev libpq-dev libproj-dev libspatialite-dev libsqlite3-dev
    libssl-dev libuchardet-dev libutf8proc-dev libxml2-dev libcunit1-dev libjs-leaflet
    libxmlsec1-dev iso-codes python3 tzdata zlib1g-dev
)
DEMO_PACKAGES=(curl openssl libxml2-utils)
TEST_PACKAGES=(
    python3-pytest python3-lxml python3-gdal python3-cryptography python3-jsonschema python3-yaml
    python3-selenium chromium chromium-driver gdal-bin sqlite3 dnsmasq-base git
    dpkg-dev file binutils groff-base systemd xmlsec1
    kamailio kamailio-utils-modules kamailio-json-modules sip-tester baresip-core
    postgresql-15 postgresql-15-postgis-3 haproxy prometheus
)
BENCH_PACKAGES=(
    wrk nginx-light postgresql-15 postgresql-15-postgis-3 gdal-bin time
    python3-cryptography python3-gdal python3-lxml python3-numpy python3-pytest
)
LINT_PACKAGES=(clang-format clang-tidy shellcheck flake8 mypy)

# The packages that start a service of their own, and that service. The tests start their own servers.
declare -A SERVICES=(
    [kamailio]=kamailio [postgresql-common]=postgresql [haproxy]=haproxy [prometheus]=prometheus
    [nginx-common]=nginx
)

is_installed() {
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

# need_packages PACKAGE... installs those that are missing, or names them where it cannot.
need_packages() {
    local package missing=() absent=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian, so nothing is installed. You need the equivalents of: $*" >&2
        return 0
    fi
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "As root, run: apt-get install ${missing[*]}" >&2
            return 1
        fi
        as_root=(sudo)
    fi
    for package in "${!SERVICES[@]}"; do
        is_installed "$package" || absent+=("$package")
    done
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
    # A service that the machine had before is its owner's, and is left alone.
    for package in "${absent[@]}"; do
        if is_installed "$package" && command -v systemctl >/dev/null; then
            "${as_root[@]}" systemctl --quiet disable "${SERVICES[$package]}" >&2 || true
            if [[ -d ${SYSTEMD_RUNTIME:-/run/systemd/system} ]]; then
                "${as_root[@]}" systemctl stop "${SERVICES[$package]}" || true
            fi
        fi
    done
}
