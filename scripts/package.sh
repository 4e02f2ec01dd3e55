#!/usr/bin/env bash
# Write the plugin's zip and the wheel into dist/, or into the folder given.
source "$(dirname "$0")/setup.sh"
need_qgis
need_tools
out=$(realpath -m "${1:-$root/dist}")
mkdir -p "$out"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

zip=$(basename "$("$python" "$root/scripts/make_zip.py" "$scratch")")

# Building from the unpacked zip keeps stale files of earlier builds out of the wheel.
"$python" -m zipfile -e "$scratch/$zip" "$scratch"
cp "$root/pyproject.toml" "$scratch/landlore"
"$python" -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$scratch" \
    "$scratch/landlore"
for file in "$scratch/$zip" "$scratch"/*.whl; do
    mv "$file" "$out"
    echo "$out/$(basename "$file")"
done

empty=$(sed -n 's/=$//p' "$root/metadata.txt" | xargs)
[ -z "$empty" ] || say "before publishing, fill in these in metadata.txt: $empty."
