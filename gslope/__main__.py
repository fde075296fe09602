from gslope.cli import app

app(prog_name="gslope")
