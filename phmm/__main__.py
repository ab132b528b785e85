from phmm.cli.main import main

main()
