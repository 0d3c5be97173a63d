import subprocess
import sys


def test_an_edit_to_an_inlined_function_reaches_the_cached_kernels_that_call_it(tmp_path):
    header = "from radapt.base.kernels import inlined, kernel\n"
    (tmp_path / "caller.py").write_text(header + "from flux import flux\n@kernel\ndef total():\n    return flux()\n")
    code = "from caller import total; print(total(), len(total.stats.cache_hits))"
    for value, cached in ((1, 0), (1, 1), (22, 0)):
        (tmp_path / "flux.py").write_text(header + f"@inlined\ndef flux():\n    return {value}\n")
        assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == f"{value} {cached}\n"
