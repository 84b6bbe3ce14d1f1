"""ecrfctl cells."""
import pytest

from harness.stores import write_csv

HEADER = "radio,mcc,net,area,cell,id,lon,lat,range"


def exported(store):
    return store.ctl("export", "cells", "-").stdout.lstrip("\ufeff").splitlines()


def test_cells_access_points_and_lines_load_and_export_in_one_spelling(lab):
    store = lab.store()
    done = store.ctl("cells", write_csv(lab.folder / "cells.csv", """
        Radio,MCC,MNC,TAC,Cell,ID,Latitude,Longitude,Range,samples
        5g,270,01,16777215,68719476735,site-7,49.6,6.1,350.4,9
        GSM,270,77,3,373,,49.5,6.2,8810,9
        GSM,270,77,3,373,,49.5,6.2,8810,10
        GSM,270,77,3,65536,,49.5,6.2,8810,9
        CDMA,310,4,3,2,,40.5,-70.5,1000,9
        ,,,,,AA:bb:CC:00:11:22,49.7,6.3,50,
        ,,,,,=Line 7,49.8,6.4,0,
        """))
    for warning in "row 4: it repeats", "row 5: its numbers are out of range", "row 6: CDMA":
        assert warning in done.stderr
    assert exported(store) == [
        HEADER, "NR,270,1,16777215,68719476735,,6.1,49.6,350", "GSM,270,77,3,373,,6.2,49.5,8810",
        ",,,,,aabbcc001122,6.3,49.7,50", ",,,,,'=line 7,6.4,49.8,0"]
    for name in "again.csv", "again.xlsx":
        store.ctl("export", "cells", lab.folder / name)
        assert store.json("cells", lab.folder / name) == {"table": "cells", "rows": 4,
                                                          "changed": False}


def test_a_file_with_faults_names_them_all_and_changes_nothing(lab):
    store = lab.store().table("cells", "id,lat,lon,range\nline-1,49.5,6.2,0")
    done = store.ctl("cells", write_csv(lab.folder / "bad.csv", f"""
        {HEADER}
        LTE,270,1,16,257,,6.1,49.5,100
        LTE,270,01,16,257,,6.1,49.6,100
        WiMAX,270,1,16,258,,6.1,49.5,100
        LTE,270,1,1F,259,,6.1,49.5,100
        LTE,270,1,16,260,,6.1,49.5,-1
        ,,,,,1.23457E+11,6.1,49.5,10
        ,,,,,,6.1,49.5,10
        """), status=1)
    for fault in ("row 3: LTE 270 1 16 257 has another place or range in row 2", "row 4: radio",
                  "row 5: area", "row 6: range", "row 7: id", "row 8: it has neither"):
        assert fault in done.stderr
    assert exported(store) == [HEADER, ",,,,,line-1,6.2,49.5,0"]


@pytest.mark.parametrize("table, complaint", [
    ("mcc,net,area,cell,lon,lat,range\n270,1,1,1,6.1,49.5,9", 'no column "radio"'),
    (f"{HEADER}\nGSM,270,1,1,70000,,6.1,49.5,9", "every row was left out")])
def test_a_file_without_usable_cells_is_refused(lab, table, complaint):
    path = write_csv(lab.folder / "cells.csv", table)
    assert complaint in lab.store().ctl("cells", path, status=1).stderr
