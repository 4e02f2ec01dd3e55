#!/usr/bin/env bash
# Project land-use change on the sample landscape through QGIS, installing first whatever is
# missing. The results go to build/demo, or to the folder given.
source "$(dirname "$0")/setup.sh"
need_qgis
out=$(realpath -m "${1:-$root/build/demo}")
sample=$out/sample

# A scratch profile leaves the user's own QGIS as it is.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir -p "$scratch/profiles/default/python/plugins"
ln -s "$root" "$scratch/profiles/default/python/plugins/landlore"

# Debian 12's wrapper script passes an option that the program does not know.
program=$(command -v qgis_process.bin || command -v qgis_process)

qgis() {
    # With any other Python first on PATH, QGIS would take that one's libraries for its own.
    PATH=/usr/bin:/bin QT_QPA_PLATFORM=offscreen QGIS_CUSTOM_CONFIG_PATH=$scratch \
        "$program" "$@" >"$scratch/log" 2>&1 && return
    cat "$scratch/log" >&2
    fail "qgis_process $1 $2 failed."
}

qgis plugins enable landlore
say "writing the sample landscape."
qgis run landlore:sampledata --FOLDER="$sample"
say "learning from 2010-2020 and projecting to 2030."
qgis run landlore:projectchange \
    --INITIAL="$sample/land_use_2010.tif" --INITIAL_YEAR=2010 \
    --FINAL="$sample/land_use_2020.tif" --FINAL_YEAR=2020 --TARGET_YEAR=2030 \
    --VARIABLES="$sample/slope.tif" --VARIABLES="$sample/roads.gpkg" \
    --CHANGE="$out/change_2030.tif" --CHANGE_PROBABILITY="$out/probability_2030.tif" \
    --OUTPUT="$out/land_use_2030.tif" --REPORT="$out/report.html"

cat <<END
Where land changes:   $out/change_2030.tif
How likely that is:   $out/probability_2030.tif
Land use in 2030:     $out/land_use_2030.tif
Report:               $out/report.html
Inputs, as a project: $sample/landlore_sample.qgs
END
