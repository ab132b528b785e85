from phmm.hmmer.main import main

main()
