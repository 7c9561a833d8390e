from mlscore.cli.main import main

main()
