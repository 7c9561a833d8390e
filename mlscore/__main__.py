from mlscore.cli.main import run

run()
